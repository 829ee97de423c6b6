import pytest

from vofgpu import InputError, load_case


def message(key):
    with pytest.raises(InputError) as raised:
        load_case("rising_bubble", {key: 1})
    return str(raised.value)


@pytest.mark.parametrize("key", ["interface.points", "output.label", "time.tolerance", "mesh.every", "output.shape"])
def test_a_namesake_in_an_unrelated_table_is_not_proposed(key):
    assert "unknown key; the keys here are" in message(key)


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("fluid0.surface_tension", "interface.surface_tension"),
        ("fluid0.gravity", "domain.gravity"),
        ("mesh.velocity_tolerance", "mesh.adapt.velocity_tolerance"),
        ("mesh.adapt.refine", "mesh.refine"),
        ("time.interval", "output.interval"),
        ("time.max_level", "mesh.max_level"),
        ("interface.radius", "parameters.radius"),
        ("end", "time.end"),
    ],
)
def test_a_key_in_the_wrong_table_is_pointed_to_the_right_one(key, meant):
    assert message(key).endswith(f"did you mean '{meant}'?")
