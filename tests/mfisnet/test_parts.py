"""How a name, a class or a config becomes a part."""

from pathlib import Path

import pytest

from data_gen import InputError
from mfisnet.parts import Part


class Filter(Part, kind="filter"):
    def __init__(self, width=1):
        self.width = width


class Box(Filter, name="box"):
    pass


@pytest.mark.parametrize(
    ("choice", "width"), [("box", 1), (Box, 1), (Box(2), 2), ({"name": "box", "width": 3}, 3)]
)
def test_each_way_to_choose_gives_the_part(choice, width):
    part = Filter.build(choice)
    assert (type(part), part.width, part.label) == (Box, width, "filter=box")


def test_a_class_in_the_working_folder_is_found():
    Path("own_filter.py").write_text(f"from {__name__} import Box\nclass Mine(Box): pass")
    part = Filter.build({"name": "box", "_target_": "own_filter.Mine", "width": 5})
    assert (part.label, part.width) == ("filter=own_filter.Mine", 5)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("bax", "filter=bax is unknown; use one of box"),
        ("nowhere.Box", "filter=nowhere.Box cannot be imported"),
        ("pathlib.Path", "must be a subclass of Filter"),
        ({"name": "box", "wide": 2}, "filter=box cannot take these settings.*wide"),
        (3, "filter must be a name"),
    ],
)
def test_a_wrong_choice_is_refused_by_name(choice, message):
    with pytest.raises(InputError, match=message):
        Filter.build(choice)
