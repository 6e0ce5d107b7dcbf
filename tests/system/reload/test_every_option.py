"""A reload either applies a change to an option, or names the option as needing a restart.

The options come from each program's --help-all, so a new one fails here until it has a case in
option_cases.py."""
import re

import pytest

from lab.network import wait_until
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command
from option_cases import DAEMON_APPLIES, DAEMON_NAMES, DISPLACES, RELAY_APPLIES, RELAY_NAMES
from option_scene import Scene

APPLIES = {DNSFERRY: DAEMON_APPLIES, DNSFERRY_RELAY: RELAY_APPLIES}
NAMES = {DNSFERRY: DAEMON_NAMES, DNSFERRY_RELAY: RELAY_NAMES}
TABLE_PREFIX = {DNSFERRY: "DAEMON", DNSFERRY_RELAY: "RELAY"}

# Only a command reads these options, and the running program does not. Each has its own test below.
READ_BY_A_COMMAND = {DNSFERRY: set(), DNSFERRY_RELAY: {"public-url"}}

each_program = pytest.mark.parametrize("program", APPLIES, ids=lambda program: program.name)
each_applied_case = pytest.mark.parametrize(
    "program,case",
    [
        pytest.param(program, case, id=f"{program.name}:{case.option}:{case.variant}".rstrip(":"))
        for program, cases in APPLIES.items()
        for case in cases
    ],
)


def options_of(program):
    text = command("--help-all", program=program).stdout
    return set(re.findall(r"^ +--([a-z0-9-]+)", text, re.M))


def changes_for(program, *options):
    displaced = {DISPLACES[option]: None for option in options if option in DISPLACES}
    return {**{option: NAMES[program][option] for option in options}, **displaced}


@each_program
def test_every_option_has_a_case_and_every_case_an_option(program):
    options, prefix = options_of(program), TABLE_PREFIX[program]
    applied = {case.option for case in APPLIES[program]}
    covered = applied | set(NAMES[program]) | READ_BY_A_COMMAND[program]
    assert not options - covered, (
        f"{sorted(options - covered)} of {program.name} need a case in option_cases.py. If a "
        f"reload applies the option, add an Applied to {prefix}_APPLIES that shows its effect. If "
        f"it needs a restart, add a changed value to {prefix}_NAMES."
    )
    assert not covered - options, (
        f"{program.name} --help-all does not list {sorted(covered - options)}. Add the option to "
        f"the program, or take it out of {prefix}_APPLIES or {prefix}_NAMES in option_cases.py."
    )


@each_applied_case
def test_a_reload_applies_the_option(lab, program, case):
    """The second look comes after a reload of the old config, and after the file has changed. It
    shows that neither of these has the effect alone."""
    before, after = case.seen
    assert before != after, "this case would pass if the option were ignored"
    scene = Scene(lab, program)
    scene.start(case.options(0))
    if case.prepare:
        case.prepare(scene)
    assert case.observe(scene) == before, "after the start"
    assert scene.reload() == set()
    scene.write_config(case.options(1))
    assert case.observe(scene) == before, "before the changed config is reloaded"
    assert scene.reload() == set()
    if case.is_delayed:
        wait_until(lambda: case.observe(scene) == after, f"the new {case.option} to take effect")
    else:
        assert case.observe(scene) == after, f"the reload has not applied {case.option}"


@each_program
def test_a_reload_names_each_option_that_needs_a_restart_and_no_other(lab, program):
    scene = Scene(lab, program)
    scene.start({})
    changes = {option: changes_for(program, option) for option in NAMES[program]}
    named = {option: scene.change(change) for option, change in changes.items()}
    assert named == {option: set(change) for option, change in changes.items()}
    assert scene.change({}) == set()


@each_program
def test_a_reload_names_them_all_when_they_change_together(lab, program):
    scene = Scene(lab, program)
    scene.start({})
    changes = changes_for(program, *NAMES[program])
    changes.pop("hidden", None)  # It contradicts `open`.
    assert scene.change(changes) == set(changes)


def test_a_new_public_url_is_used_without_a_restart(lab):
    scene = Scene(lab, DNSFERRY_RELAY)

    def line_for_a_new_home(name):
        config = scene.folder / "config"
        return command("token", "add", name, program=DNSFERRY_RELAY, config=config).stdout

    scene.start({"public-url": "https://old.example"})
    assert line_for_a_new_home("one").startswith("relay = https://old.example#")
    assert scene.change({"public-url": "https://new.example"}) == set()
    assert line_for_a_new_home("two").startswith("relay = https://new.example#")
