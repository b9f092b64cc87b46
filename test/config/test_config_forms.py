"""Config files as they are really saved, and the limits on them."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from stewart_estimation import ConfigError, load_config
from stewart_estimation.config.file import format_config, keys_that_ros_refuses
from stewart_estimation.config.yaml_text import LARGEST_FILE, read_yaml
from support.machines import MACHINES

CLEAN = """\
# Prüfstand: 10 µm, 3°
/**:
  ros__parameters:
    geometry:
      base_radius: 2.0
      base_spacing: 0.6
      platform_radius: 1.6
      platform_spacing: 0.2
      home: [0.0, 0.0, 2.0, 0.0, 0.0, -0.1]
    legs:
      stddev: 2.0e-5
"""
BODY = CLEAN.partition("/**:\n")[2]


def node(name, line):
    return f"{name}:\n  ros__parameters:\n    {line}\n"


@pytest.fixture
def load(tmp_path):
    def load_content(content):
        path = tmp_path / "machine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path).to_parameters()

    return load_content


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no dot": CLEAN.replace("2.0e-5", "2e-5"),
    "quoted number": CLEAN.replace("2.0e-5", '"2E-05"'),
    "integers": CLEAN.replace(".0,", ",").replace("2.0\n", "2\n"),
    "pasted from a page": CLEAN.replace(" ", "\xa0").replace("-", "−"),
    "tabs after the indentation": CLEAN.replace(": ", ":\t").replace("\n", "\t\n\t\n"),
    "document markers": f"---\n{CLEAN}...\n",
    "dotted keys": CLEAN.replace("legs:\n      ", "legs."),
    "an empty group": CLEAN + "    imu:\n",
    "an alias": CLEAN.replace("base_radius: ", "base_radius: &r ").replace("0.0, 2.0,", "0.0, *r,"),
    "a merge key": CLEAN.replace("stddev: 2.0e-5", "<<: {stddev: 1.0}\n      stddev: 2.0e-5"),
    "a node's name": f"ukf_fuser:\n{BODY}",
    "any one name": f"/rig/estimator:\n{BODY}",
    "a namespace above the name": "rig:\n ukf_fuser:\n" + BODY,
    "the fuser outranks a wildcard": node("ukf_fuser", "legs.stddev: 2.0e-5")
    + CLEAN.replace("2.0e-5", "1.0"),
    "another package's node": CLEAN + node("robot_state_publisher", "publish_frequency: 30.0"),
    "the simulator's own truth": CLEAN + node("hexapod_sim", "imu.delay: 0.05"),
    "ros's own parameters": CLEAN + "    use_sim_time: true\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_config(load, form):
    assert load(FORMS[form]) == load(CLEAN)


def test_joints_may_be_six_rows_of_three_though_ros_would_refuse_them(load, srs, tmp_path):
    joints = {k: getattr(srs.geometry, k).tolist() for k in ("base_joints", "platform_joints")}
    values = load(yaml.dump({"/**": {"ros__parameters": {"geometry": joints}}}))
    assert values["geometry.base_joints"] == srs.geometry.base_joints.ravel().tolist()
    assert keys_that_ros_refuses(tmp_path / "machine.yaml") == [f"geometry.{k}" for k in joints]


TWO_MACHINES = f"/a/ukf_fuser:\n{BODY}/b/ukf_fuser:\n{BODY.replace('1.6', '1.5')}"
LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 10)
)
REFUSALS = {
    "line 12: stddev is given twice": CLEAN + "      stddev: 1.0\n",
    "legs.stddev is given twice": CLEAN + "    legs.stddev: 1.0\n",
    "line 11: .*a tab indents": CLEAN.replace("      stddev", "\tstddev"),
    "line 10: .* from line 9": CLEAN.replace("]", ""),
    "line 5: 010 starts with a zero": CLEAN.replace("2.0\n", "010\n"),
    "geometry.base_spacing must be a number.*'0,6'": CLEAN.replace("0.6", "0,6"),
    "geometry.base_spacing must be a number.*'1:30'": CLEAN.replace("0.6", "1:30"),
    "line 12: .*code page": (CLEAN + "    frame_prefix: стенд\n").encode("cp1251", "replace"),
    "line 12: .*curly": CLEAN + "    frame_prefix: “rig/”\n",
    "imu is outside ros__parameters|imu/delay is outside": CLEAN + "imu:\n  delay: 0.1\n",
    "the file must start with": "",
    "it holds several YAML documents": f"{CLEAN}---\n{CLEAN}",
    "a/ukf_fuser and b/ukf_fuser differ": TWO_MACHINES,
    "line 1: the tag": "a: !!python/tuple [1]",
    "a config is at most 256 KiB": CLEAN + "#" * LARGEST_FILE,
    "line 1: nested more than 20": "[" * 5000,
    r"line \d: more than 100 aliases": LAUGHS,
    r"line 1: \*a names no finished anchor": "a: &a [*a]",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(load, message):
    with pytest.raises(ConfigError, match=rf"machine\.yaml: ({message})"):
        load(REFUSALS[message])


@settings(max_examples=15)
@given(
    st.sampled_from(sorted(MACHINES)),
    st.floats(1e-12, 1.0),
    st.sampled_from(["", "1e5", "no", "007", "ü/", "a: b", "2020-01-01"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_config_is_read_back_exactly(tmp_path_factory, machine, stddev, prefix, encoding):
    config = MACHINES[machine].updated({"legs.stddev": stddev, "frame_prefix": prefix})
    path = tmp_path_factory.mktemp("config") / "machine.yaml"
    path.write_text(format_config(config), encoding=encoding)
    assert load_config(path).to_parameters() == config.to_parameters()


names = st.text("abxyz_", min_size=1, max_size=4)
plain_data = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**12), 10**12) | st.floats(-1e30, 1e30) | names,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(names, inner, max_size=4),
)


@given(plain_data, st.booleans())
def test_plain_data_is_read_as_pyyaml_wrote_it(tmp_path_factory, data, flow):
    path = tmp_path_factory.mktemp("config") / "data.yaml"
    path.write_text(yaml.safe_dump(data, default_flow_style=flow))
    assert read_yaml(path) == data


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 20),
            st.binary(max_size=3)
            | st.sampled_from([b"&a", b"*a", b"[", b"? ", b"- ", b"\n", b"!"]),
        ),
        max_size=3,
    )
)
def test_a_damaged_config_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    content = bytearray(CLEAN.encode())
    for start, length, insert in edits:
        content[start : start + length] = insert
    path = tmp_path_factory.mktemp("config") / "machine.yaml"
    path.write_bytes(content)
    try:
        assert load_config(path).geometry.size > 0
    except ConfigError as error:
        assert "machine.yaml" in str(error)
