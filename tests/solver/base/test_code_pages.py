import pytest

from solver.base import decode


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("gbk", "日期,时间,小区编号"),
        ("gbk", "朝阳区,站点"),
        ("cp949", "날짜,시간"),
        ("cp950", "日期,時間,基地台"),
        ("cp932", "日付,セル名"),
        ("cp1251", "Дата,Время,Трафик"),
        ("cp1252", "Köln,Größe"),
    ],
)
def test_a_few_words_are_enough_to_tell_the_code_page(page, words):
    text = f"{words},download\n2026/3/14,0:00,7\n"
    assert decode(text.encode(page), "load.csv")[0] == text
