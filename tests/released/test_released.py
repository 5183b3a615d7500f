"""Programs that were written against any release keep working, and keep their results."""

import json
from pathlib import Path

import pytest
from released.bills import CONTROLLERS, HOMES, bills
from released.interface import interface, without_modules

RELEASES = ("dc88c1c", "83e7d1d")


def recorded(release, name):
    path = Path(__file__).parent / release / f"{name}.json"
    return json.loads(without_modules(path.read_text(encoding="utf-8")))


def by_controller(amounts):
    return dict(zip(("no battery", *CONTROLLERS), amounts, strict=True))


def is_kept(word, words):
    """A method's parameter that had to be given may gain a default."""
    if word in words:
        return True
    was_required = word.endswith(")") and "=" not in word
    return was_required and any(other.startswith(f"{word[:-1]}=") for other in words)


def test_nothing_of_a_released_interface_is_gone():
    today = interface()
    gone = [
        (release, owner, word)
        for release in RELEASES
        for owner, words in recorded(release, "interface").items()
        for word in words
        if not is_kept(word, today.get(owner, ()))
    ]
    assert gone == []
    assert all(recorded(release, "interface").keys() <= today.keys() for release in RELEASES)


@pytest.mark.parametrize("name", HOMES)
def test_the_bills_are_as_released(name):
    today = by_controller(bills(name))
    released = [recorded(release, "bills").get(name) for release in RELEASES]
    assert any(released)
    for amounts in filter(None, released):
        assert today == pytest.approx(by_controller(amounts), abs=1e-4)
