import tomllib
from pathlib import Path

import pytest
import tomli_w

from suitd.base.errors import SuitdError
from suitd.config.build import build_config, load_config

EXAMPLES = Path(__file__).parents[2] / "config"
TEXT = (EXAMPLES / "suitd.toml").read_text()


def load(tmp_path, text, **saving):
    (tmp_path / "lab.toml").write_text(text, **saving)
    return load_config(tmp_path / "lab.toml")


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_the_effective_configuration_is_itself_one(example):
    effective = load_config(example).effective
    assert build_config(tomllib.loads(tomli_w.dumps(effective)), Path("elsewhere/x.toml")).effective == effective


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_however_it_was_saved(tmp_path, encoding, newline):
    text = "# Zoë's suit\n" + TEXT
    assert load(tmp_path, text, encoding=encoding, newline=newline).effective == load(tmp_path, text).effective


def test_a_name_in_a_legacy_code_page_is_not_guessed_at(tmp_path):
    with pytest.raises(SuitdError, match="save the file as UTF-8"):
        load(tmp_path, TEXT.replace("ada", "Zoë"), encoding="cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate_hz = 100", "rate_hertz = 100", 'server: unknown key "rate_hertz"; did you mean "rate_hz"'),
        ("rate_hz = 100", "rate_hz = 0", "server.rate_hz: 0 is not allowed; it should be greater than or equal to 1"),
        ("rate_hz = 100", "rate_hz = nan", "server.rate_hz: nan"),
        ("rate_hz = 100", "rate_hz = true", "server: rate_hz is true; write a number"),
        ("1.70", "170", r"subject\[1\].height_m: 170 .* in metres"),
        ("1.70", "1,70", "not valid TOML.*line 25.*decimals with a point"),
        ("height_m = 1.70", "", r"subject\[1\]: height_m is missing; add"),
        ('"ada"', "“ada”", "not valid TOML.*straight quotes"),
        ('"ada"', '".."', r"subject\[1\].name: .* no usable name"),
        ("[[subject]]", "[subject]", r"subject: .*double brackets, \[\[subject\]\]"),
        ("t8 =", "right_uper_arm =", r'subject\[1\].sensors.right_uper_arm: .*did you mean "right_upper_arm"'),
        ("00:00:02", "00:00:01", r"subject\[1\].sensors.t8: 24:6f:28:00:00:01 is already on pelvis"),
        ("24:6f:28:00:00:02", "10.0.0.2", r"subject\[1\].sensors.t8.id: .*not a MAC address"),
        ("127.0.0.1:9751", "9751", r"output\[1\].target: .*write host:port"),
        ("127.0.0.1:8420", "0.0.0.0:8420", "http: other machines can reach listen"),
        ('kind = "udp"\ntarget', 'kind = "upd"\ntarget', r'output\[1\].kind: there is no kind "upd"'),
        ('9751"', '9751"\nrate_hz = 200', r"output\[1\].rate_hz: .*raise server.rate_hz"),
        ("1.70", '1.70\nfilter = "defualt"', r'subject\[1\].filter: .*did you mean "default"'),
        ("1.70", '1.70\nskeleton = "dog.toml"', r"subject\[1\].skeleton: .*dog.toml is no file"),
        ("1.70", "1.70\nlengths_m = {uper_leg = 0.4}", r'subject\[1\]: lengths_m: .*did you mean "upper_leg"'),
        ("[http]", "[stage.hold]\nblend_s = -1\n[http]", "stage.hold.blend_s: -1"),
        ("[http]", '[pipeline]\nstages = ["hodl"]\n[http]', 'pipeline.stages: there is no stage "hodl"'),
        ("[http]", '[pipeline]\nstages = ["smooth"]\n[http]', 'pipeline.stages: without "calibrate"'),
        ("127.0.0.1:9751", "127.0.0.1:9750", r"output\[1\].target: .*own input"),
        ("[http]", '[[subject]]\nname = "ada"\nheight_m = 2\n[http]', r"subject\[2\].name: .*taken"),
    ],
)
def test_an_error_names_file_key_and_remedy(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(SuitdError, match=f"lab.toml: {message}"):
        load(tmp_path, TEXT.replace(old, new))


def test_filters_are_tuned_and_chosen_for_all_a_subject_or_a_sensor(tmp_path):
    tuning = '[filter.default]\nrest_time_s = 3\n[filter.quick]\nkind = "default"\nrest_time_s = 0.5\n'
    text = tuning + TEXT.replace('"24:6f:28:00:00:02"', '{ id = "24:6f:28:00:00:02", filter = "quick" }')
    filters = load(tmp_path, text).subjects[0].filters
    assert (filters["pelvis"].rest_time_s, filters["t8"].rest_time_s) == (3, 0.5)


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        (
            [{"kind": "vmc", "target": "127.0.0.1:9749"}],
            r"output\[1\].target: 127.0.0.1:9750 is the server's own input",
        ),
        ([{"kind": "vmc"}, {"kind": "mxtp", "target": "127.0.0.1:39540"}], r"output\[1\] sends to 127.0.0.1:39540 too"),
        ([{"kind": "udp", "subjects": ["ad"]}], 'no subject "ad"; did you mean "ada"'),
    ],
)
def test_outputs_are_checked_against_inputs_subjects_and_each_other(outputs, words):
    subjects = [{"name": name, "height_m": 1.7} for name in ("ada", "bob")]
    with pytest.raises(SuitdError, match=words):
        build_config(
            {"input": [{"kind": "udp", "listen": "0.0.0.0:9750"}], "output": outputs, "subject": subjects}, Path()
        )
