from sim.cli.arguments import bundled
from tests.gallery import figures


def test_the_gallery_shows_every_bundled_scenario():
    assert set(figures()) == set(bundled())
