"""Whole scenarios on awkward files, each with the total that the file plainly means."""

import numpy as np
import pytest
import shapely
from pytest import approx

import sim
from solver import InputError
from tests.sim.readers.meanings.test_shapes import features

SCENARIO = """duration = "{duration}"
[network]
capacity = inf
zones = {zones}
cost = {{ kind = "linear", slope = 1 }}
[manager]
epoch = "{epoch}"
[meter]
every = "{epoch}"
oracle = false
[[populations]]
name = "u"
limit = 1
fee = {{ kind = "linear", slope = 5 }}
"""
STATIC = 'mobility = { kind = "static", per_zone = 1 }\n'
HEX = '{ kind = "hex", rings = 1 }'
TEN, ELEVEN = "2024-03-04 10:00", "2024-03-04 11:00"
SITES = "site,lat,lon\na,60.2,25.0\nb,60.2,25.01\n"


def file(name, keys="", kind="file"):
    return f'{{ kind = "{kind}", path = "{name}"{keys and ", "}{keys} }}'


@pytest.fixture
def run(save):
    def run(zones, rest, duration="2h", epoch="1h", change=lambda text: text):
        text = SCENARIO.format(zones=zones, duration=duration, epoch=epoch) + rest
        simulation = sim.Simulation(sim.Scenario.load(save(change(text), "scenario.toml")))
        return simulation.run().results(), " ".join(simulation.notes)

    return run


def handovers(results):
    return results.zones["handovers"].sum()


TWO_COLUMNS = "".join(f"{time},{site},{cell},10\n" for time in (TEN, ELEVEN) for site in (7, 8, 9) for cell in (1, 2))
LOADS = {
    "blank is zero": (
        "1\t1709546400000\t39\t10\t1\n1\t1709550000000\t39\t\t1\n",
        "name = 1",
        'zone = 1, time = 2, value = 4, missing = "zero"',
        1,
        10,
    ),
    "column per time": ("cell,00:00,01:00\na,10,30\nb,20,40\n", "", "", 2, 100),
    "percent": (f"time,cell,load\n{TEN},a,10%\n{ELEVEN},a,30%\n", "", "", 1, 0.4),
    "repeated rows": ("time,cell,load\n" + f"{TEN},a,10\n{ELEVEN},a,30\n" * 2, "", "", 1, 40),
    "two columns": (
        "Time,eNodeB ID,Cell ID,Users\n" + TWO_COLUMNS,
        'name = ["eNodeB ID", "Cell ID"]',
        'zone = ["eNodeB ID", "Cell ID"]',
        6,
        120,
    ),
    "vendor's nil": (f"time,cell,users\n{TEN},a,10\n{ELEVEN},a,NIL\n2024-03-04 12:00,a,/0\n", "", "", 1, 20),
}


@pytest.mark.parametrize("name", LOADS)
def test_load(run, save, name):
    text, zone_keys, keys, zones, wanted = LOADS[name]
    save(text, "l.csv")
    results, _ = run(file("l.csv", zone_keys), f"{STATIC}demand = {file('l.csv', keys, 'table')}")
    assert (len(results.sites), results.summary["wanted"]) == (zones, approx(wanted))


def test_a_file_per_cell_is_saved_as_a_scenario_that_runs_again(run, save, tmp_path):
    save(f"DateTime,Traffic\n{TEN},10\n{ELEVEN},30\n", "a.csv")
    save(f"DateTime,Traffic\n{TEN},20\n{ELEVEN},40\n", "b.csv")
    results, _ = run('["a", "b"]', STATIC + 'demand = { kind = "table", path = ["a.csv", "b.csv"] }')
    results.save(tmp_path / "out")
    assert (
        results.summary["wanted"]
        == sim.run(sim.Scenario.load(tmp_path / "out" / "scenario.toml")).summary["wanted"]
        == 100
    )


def test_one_cell_with_many_measures_is_asked_for_its_value(run, save):
    save(f"time,down,up\n{TEN},10,1\n{ELEVEN},30,2\n", "l.csv")
    with pytest.raises(InputError, match="set `value`"):
        run('["a"]', f"{STATIC}demand = {file('l.csv', kind='table')}")


def test_no_message_cites_the_standard_library(run):
    with pytest.raises(InputError, match=r"^populations\[0\].mobility: this needs zones with positions"):
        run('["a", "b"]', 'size = 3\nmobility = "random_waypoint"')


@pytest.mark.parametrize(
    ("text", "prices", "note"),
    [
        (
            '"MTU (CET/CEST)","Price [EUR/MWh]","Currency","BZN|XX"\n'
            '"14.03.2024 00:00 - 14.03.2024 01:00","40.00","EUR"\n'
            '"14.03.2024 01:00 - 14.03.2024 02:00","30.00","EUR"\n',
            [40, 30],
            "intervals",
        ),
        (f"time,price\n{TEN},40\n{ELEVEN},-3\n", [40, 0], "Held 1 negative price at 0"),
        (f"time,Area,price\n{TEN},BZN|XX,40\n{ELEVEN},BZN|XX,30\n", [40, 30], "its prices apply to all"),
    ],
)
def test_prices(run, save, text, prices, note):
    save(text, "p.csv")
    provider = '[[providers]]\nname = "spot"\ncapacity = 5\ncost = { kind = "linear", slope = 0.1 }\n'
    price = '[[disturbances]]\nkind = "price"\nprovider = "spot"\ntable = { path = "p.csv" }'
    results, notes = run('["a"]', STATIC + provider + price, change=lambda text: text.replace("inf", "0"))
    assert results.summary["purchase_cost"] == approx(0.1 * sum(prices))
    assert note in notes


LONGITUDES = list(enumerate((24.991, 25.0, 25.009)))
TRACES = {
    "degrees in x and y": ("user,t,X,Y\n" + "".join(f"1,{60 * i},{x},60.2\n" for i, x in LONGITUDES), ""),
    "row number": ("id,trajectory_id,t,x,y\n1,1,0,-500,0\n2,1,60,0,0\n3,1,120,500,0\n", ""),
    "geolife": (
        "A track\nWGS 84\nFeet\nReserved\n0,2,255,Path,0,0,2,1\n0\n"
        + "".join(f"60.2,{x},0,10,{45355.5 + i / 1440:.10f},2024-03-04,12:0{i}:00\n" for i, x in LONGITUDES),
        "latitude = 1, longitude = 2, time = 5",
    ),
    "gpx": (
        "<gpx><trk><trkseg>"
        + "".join(f'<trkpt lat="60.2" lon="{x}"><time>2024-03-04T10:0{i}:00Z</time></trkpt>' for i, x in LONGITUDES)
        + "</trkseg></trk></gpx>",
        "",
    ),
    "wkt": ("".join(f"1;2024-03-04 10:0{i}:00.5+01;POINT(60.2 {x})\n" for i, x in LONGITUDES), "user = 1, time = 2"),
}


@pytest.mark.parametrize("name", TRACES)
def test_one_user_crosses_two_borders(run, save, name):
    save(TRACES[name][0], "t.txt")
    results, _ = run(HEX, f"mobility = {file('t.txt', TRACES[name][1], 'trace')}", "3min", "1min")
    assert (handovers(results), results.summary["wanted"]) == (2, approx(3 / 60))


def test_a_distant_trip_leaves_the_rest_of_a_trace_on_the_grid(run, save):
    town = "".join(f"{user},{60 * i},{x},60.2\n" for user in "abc" for i, x in LONGITUDES)
    save(f"user,t,lon,lat\n{town}far,0,27,62\nfar,60,27,62\n", "t.csv")
    results, notes = run(HEX, f"mobility = {file('t.csv', kind='trace')}", "3min", "1min")
    assert handovers(results) == 6
    assert "user 'far', line 11" in notes


def test_a_trace_that_is_wholly_off_the_map_is_turned_round_or_refused(run, save):
    save(SITES, "sites.csv")
    save("1;0;POINT(60.2 25.0)\n1;60;POINT(60.2 25.01)\n", "t.txt")
    results, notes = run(file("sites.csv"), f"mobility = {file('t.txt', 'user = 1, time = 2', 'trace')}")
    assert (handovers(results), "they were swapped" in notes) == (1, True)
    save("t,x,y\n0,385000,6672000\n", "t.csv")
    with pytest.raises(InputError, match=r"every position lies .* outside the area of the zones. Check `x`"):
        run(HEX, f"mobility = {file('t.csv', kind='trace')}")


def test_users_with_no_time_stay_put(run, save):
    save(SITES, "sites.csv")
    save("Latitude,Longitude\n60.2,25.0\n60.2,25.01\n60.2,25.011\n", "u.csv")
    results, _ = run(file("sites.csv"), f"mobility = {file('u.csv', kind='trace')}")
    assert results.zones["wanted"].tolist() == [1, 2, 1, 2]


def test_sessions_whose_zone_is_a_position(run, save):
    rows = f"202403,4,{TEN},{ELEVEN},60.2,25.0,u1\n202403,4,{ELEVEN},2024-03-04 12:00,60.3,25.1,u1\n"
    save("month,date,start time,end time,latitude,longitude,user id\n" + rows, "s.csv")
    place = '["latitude", "longitude"]'
    results, _ = run(file("s.csv", f"name = {place}"), f"mobility = {file('s.csv', f'zone = {place}', 'sessions')}")
    assert (len(results.sites), results.summary["wanted"], handovers(results)) == (2, 2, 1)


def test_one_cell_id_in_two_areas_is_two_zones(run, save):
    save("radio,area,cell,lon,lat\nGSM,100,7,25.0,60.2\nGSM,200,7,25.1,60.2\nGSM,200,8,25.2,60.2\n", "c.csv")
    assert run(file("c.csv"), STATIC)[0].sites["zone"].tolist() == ["100-7", "200-7", "200-8"]


def test_a_wild_site_draws_nobody_away(run, save):
    rows = "".join(f"s{i}{j},{60.2 + 0.005 * i},{25 + 0.01 * j}\n" for i in range(3) for j in range(3))
    save(f"site,lat,lon\n{rows}wild,0,0\n", "sites.csv")
    results, notes = run(file("sites.csv"), 'size = 900\nmobility = "random_waypoint"', "1h")
    users = results.zones.set_index("zone")["wanted"]
    assert (users["wild"], users.sum(), "'wild' (7,032 km)" in notes) == (0, 900, True)
    # Random waypoints crowd the middle of their area.
    assert users.drop("wild").between(35, 260).all()


def test_polygons_are_zones_with_their_own_borders(run, save):
    wide, narrow = shapely.box(0, 0, 900, 100), shapely.box(900, 0, 1000, 100)
    save(features(({"cellId": 1}, wide), ({"cellId": 2}, narrow)), "g.geojson")
    save("t,x,y\n0,0,50\n600,1000,50\n", "t.csv")
    results, _ = run(file("g.geojson"), f"mobility = {file('t.csv', 'interpolate = true', 'trace')}", "10min", "30s")
    assert results.sites[["x", "y"]].to_numpy().tolist() == [[450, 50], [950, 50]]
    assert shapely.equals(shapely.from_wkt(np.array(results.sites["shape"])), [wide, narrow]).all()
    # By the nearest centroid, the border would be at 700 m.
    assert results.zones.groupby("zone", observed=True)["wanted"].mean().tolist() == approx([0.9, 0.1])


@pytest.mark.parametrize(
    "change",
    [
        lambda text: f"```toml\n{text}```\n",
        lambda text: text.replace(" = ", "\u00a0=\u202f"),
        lambda text: text.replace("per_zone = 1", "per_zone ＝ １").replace('"2h"', '"２h"'),
    ],
)
def test_a_scenario_copied_from_a_page(run, change):
    results, _ = run('["a\u00a0１"]', STATIC, change=change)
    assert (results.summary["wanted"], results.sites["zone"].tolist()) == (2, ["a\u00a0１"])


def test_a_scenario_has_its_accents_composed_but_for_those_of_its_paths(run, save):
    save("time,zone,load\n0,Köln,3\n", "Ko\u0308ln.csv")
    demand = 'demand = { kind = "table", path = "Ko\u0308ln.csv" }'
    results, _ = run('["Ko\u0308ln"]', STATIC + demand)
    assert (results.sites["zone"].tolist(), results.summary["wanted"]) == (["Köln"], 6)


UNITS = '[units]\nbandwidth = "Mbit/s"\nmoney = "EUR"\n'


@pytest.mark.parametrize(
    ("header", "cell", "capacity", "note"),
    [
        ("capacity (Gbit/s)", "1", 1000, "converted from Gbit/s to Mbit/s"),
        ("capacity_kbps", "500", 0.5, "converted from kbit/s"),
        ("capacity", "2 Gbit/s", 2000, "converted from Gbit/s"),
        ("capacity (licensed)", "7", 7, ""),
        ("capacity (MHz)", "20", 20, "MHz cannot be converted"),
    ],
)
def test_a_column_of_the_sites_has_the_unit_that_the_file_gives(run, save, header, cell, capacity, note):
    save(f"site,{header},cost (EUR/GB)\na,{cell},2\n", "s.csv")

    def change(text):
        text = text.replace("capacity = inf", f'capacity = inf\nzone_capacity = {{ column = "{header}" }}')
        return text.replace("slope = 1", 'slope = { column = "cost" }')

    results, notes = run(file("s.csv"), STATIC + UNITS, change=change)
    assert (results.zones["capacity"].tolist(), note in notes) == ([capacity] * 2, True)
    # A Mbit/s for an hour is 0.45 GB.
    assert results.summary["own_cost"] == approx(2 * 0.45 * 2 * min(capacity, 1))


def test_a_counter_counts_nothing_after_its_last_reading(run, save, tmp_path):
    save(f"time,GB\n{TEN},500\n{ELEVEN},504.5\n2024-03-04 12:00,513.5\n", "l.csv")
    demand = f"""demand = {file("l.csv", 'unit = "GB", cumulative = true', "table")}\n"""
    for duration in ("2h", "3h"):
        results, notes = run('["a"]', STATIC + demand + UNITS, duration)
        assert (results.summary["wanted"], "after the end" in notes) == (approx(30), False)
    results.save(tmp_path / "out")
    assert sim.run(sim.Scenario.load(tmp_path / "out" / "scenario.toml")).summary["wanted"] == approx(30)


@pytest.mark.parametrize(("times", "spelling"), [("23.30,0.30", "%H.%M"), ("2330,0030", "%H%M")])
def test_a_session_runs_past_midnight_under_a_time_format(run, save, times, spelling):
    save(f"user,cell,start,end\nu,a,{times}\n", "s.csv")
    results, _ = run(
        '["a"]', f"""mobility = {file("s.csv", f'time_format = "{spelling}"', "sessions")}""", "26h", "30min"
    )
    assert results.summary["wanted"] == approx(1)


def test_scattered_far_sites_draw_nobody_away(run, save):
    town = [(f"s{i}{j}", 400 * i, 400 * j) for i in range(8) for j in range(8)]
    far = [
        (f"far{n}", x * 1000, y * 1000) for n, (x, y) in enumerate([(0, 8), (20, -9), (-60, 0), (99, 150), (0, -500)])
    ]
    save("site,x,y\n" + "".join(f"{name},{x},{y}\n" for name, x, y in town + far), "sites.csv")
    results, notes = run(file("sites.csv"), 'size = 200\nmobility = "random_waypoint"', "1h")
    assert results.zones.loc[results.zones["zone"].str.startswith("far"), "wanted"].sum() == 0
    assert all(f"'{name}'" in notes for name, _, _ in far)
