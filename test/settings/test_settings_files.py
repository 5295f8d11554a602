from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dekc_ros.common.errors import InputError
from dekc_ros.px4.thrust_map import throttle_for
from dekc_ros.settings import GROUPS, NODE_GROUPS, Settings, ros_names
from dekc_ros.settings.files import load_settings, write_settings

CLEAN = "version: 1\nvehicle:\n  mass: 0.8\nestimator:\n  type: hold\n"
EXPECTED = Settings().updated({"vehicle.mass": 0.8, "estimator.type": "hold"})
SAVED = {
    "clean": CLEAN,
    "no version": "vehicle: {mass: 8e-1}\nestimator.type: hold\nnmpc:\n",
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": ("# Größe\n" + CLEAN).encode("cp1252"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "case": CLEAN.upper(),
    "decimal comma": CLEAN.replace(".", ","),
    "title": "Our small quad\n\n" + CLEAN,
    "dump": """
/uav1/estimator:
  ros__parameters:
    type: hold
    use_sim_time: false
    start_type_description_service: true
    qos_overrides: {/parameter_events: {publisher: {depth: 1000}}}
/uav1/nmpc:
  ros__parameters: &shared
    vehicle: {mass: 0.8}
uav1:
  offboard:
    ros__parameters:
      <<: *shared
""",
    "wildcard": "/**/estimator: {ros__parameters: {type: hold}}\n"
    "/**: {ros__parameters: {vehicle.mass: 0.8, type: none}}\n",
}
BOMB = "a0: &a0 {x: 1, y: 2}\n" + "".join(
    f"a{n}: &a{n} {{{', '.join(f'k{k}: *a{n - 1}' for k in range(9))}}}\n" for n in range(1, 12)
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "mine.yaml"

    def loaded(content, *assignments):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings([path], assignments)

    return loaded


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_and_ros_save_them(load, form):
    assert load(SAVED[form]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("vehicle:\n  mas: 1\n", "mine.yaml, line 2: unknown parameter 'vehicle.mas'; did you mean"),
        ("vehicle:\nmass: 1\n", "line 2: .*did you mean vehicle.mass"),
        ("vehicle:\n  mass: 1\n  Mass: 1.1\n", "line 3: 'mass' was given on line 2"),
        ("vehicle.mass: 1\nvehicle: {mass: 1.1}\n", "line 2: vehicle.mass is 1.1 here, but 1.0 in .*line 1"),
        ("vehicle:\n  mass: heavy\n", "line 2: vehicle.mass must be a number"),
        ("vehicle:\n  mass:\n", "line 2: vehicle.mass has no value"),
        ("vehicle:\n  mass: 1,250\n", "use a decimal point"),
        ("vehicle:\n  mass: 650\n", "line 2: vehicle.mass must be from"),
        ("vehicle:\n  mass: 5\n", "line 2: vehicle.max_thrust of 22 N cannot fly"),
        ("future: 1\nversion: 2\n", "line 2: this file is version 2"),
        ("mocap:\n  body: Flüge\n".encode("cp1252"), "line 2: .*save the file as UTF-8"),
        ("vehicle:\n  mass: 1\n  motor_lag 0.02\nnmpc:\n", "line 3: this is not valid YAML"),
        ("mass 2\nnmpc:\n", "not valid YAML"),
        ("/estimator: {ros__parameters: {limits.max_speed: 1}}", "unknown parameter 'limits.max_speed'"),
        ("/estimater: {ros__parameters: {seed: 1}}", "unknown node"),
        ("- 1\n", "expected 'name: value'"),
        ("# nothing\n", "holds no settings"),
        (BOMB, "aliases expanded"),
        ("a: &a {b: *a}", "aliases nest"),
        ("[" * 50_000, "nests more than"),
        ("#" * 300_000, "the limit for such a file"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_a_wrong_file_gets_its_line_and_cause(load, content, words):
    with pytest.raises(InputError, match=words):
        load(content)


def test_assignments_win_and_keep_text_as_text(load):
    settings = load(
        "vehicle: {mass: 5}\nmocap: {host: no}",
        "vehicle.max_thrust=90",
        "mocap.body=007",
        "limits.volume_max=[1, 2,3]",
        "simulator.uneven_odometry=True",
    )
    assert (settings.vehicle.mass, settings.mocap.host, settings.mocap.body) == (5, "no", "007")
    assert settings.limits.volume_max == (1, 2, 3)
    assert settings.simulator.uneven_odometry is True
    with pytest.raises(InputError, match="expected NAME=VALUE"):
        load_settings([], ["vehicle.mass"])


def test_every_nodes_dump_loads_back(load):
    values = EXPECTED.values(GROUPS)
    dump = {
        f"/{node}": {"ros__parameters": {short: values[full] for short, full in ros_names(node).items()}}
        for node in NODE_GROUPS
    }
    assert load(yaml.safe_dump(dump)) == EXPECTED


def test_shipped_vehicles():
    assert load_settings([Path("paper")], []) == Settings()
    x500 = load_settings([Path("x500")], []).vehicle
    assert throttle_for(x500, x500.mass * 9.81) == pytest.approx(0.73, abs=0.005)
    with pytest.raises(InputError, match=r"shipped vehicle \(.*x500"):
        load_settings([Path("x600")], [])


def test_what_is_written_loads_back_and_overwrites_nothing(tmp_path):
    settings = EXPECTED.updated({"mocap.body": "1e3: #ü", "estimator.learning_rate": 1e-7})
    first, second = (write_settings(settings.values(GROUPS), tmp_path / "v.yaml", "a\nb: 1") for _ in range(2))
    assert first != second
    assert load_settings([first], []) == settings


@given(st.lists(st.sampled_from([*"\n\t :-[]{}&*!|>'\"#,?1\x07", "vehicle", "mass", "<<", "ros__parameters"])))
def test_any_text_loads_or_is_refused_cleanly(load, pieces):
    try:
        assert isinstance(load("".join(pieces)), Settings)
    except InputError as error:
        assert "mine.yaml" in str(error)
