import pytest

from vnactl.bench import Answer, StageSettings
from vnactl.errors import InputError, Stopped
from vnactl_drivers.stages.manual import ManualStage


class Listener(list):
    def ask(self, prompt):
        self.append(prompt)
        return Answer.CONTINUE


def prompts_for(*positions_mm, **settings):
    stage = ManualStage(StageSettings(operator=(heard := Listener()), **settings))
    assert not stage.open().motorized
    for position_mm in positions_mm:
        stage.move_to(position_mm)
    return heard


def test_each_move_is_one_prompt_that_says_what_to_set_and_what_to_leave():
    (prompt,) = prompts_for(12.5)

    assert prompt.instruction == "Set the line stretcher to 12.5 mm."
    assert prompt.setting == ("stretcher", 12.5)
    assert "Do not touch the cables" in prompt.caution


def test_the_advice_keeps_the_approach_one_sided():
    advice = [prompt.details[0] for prompt in prompts_for(0, 5, 5, 2)]

    assert "if there is room" in advice[0]
    assert "Keep moving the same way" in advice[1]
    assert "there already" in advice[2]
    assert "from lower readings" in advice[3]


def test_a_trombone_with_a_reversed_scale_is_set_by_that_scale():
    (prompt,) = prompts_for(15, origin_mm=50, direction=-1, line_per_travel=2)

    assert prompt.instruction == "Set the line stretcher to 42.5 mm on its scale (position 15 mm)."
    assert "from higher readings" in prompt.details[0]
    assert prompt.setting == ("stretcher", 15)


def test_a_wall_is_called_a_wall():
    (prompt,) = prompts_for(30, moves="wall")

    assert (prompt.instruction, prompt.setting) == ("Set the sliding wall to 30 mm.", ("wall", 30))


def test_a_position_beyond_the_limits_is_never_asked_for():
    with pytest.raises(InputError, match="limits"):
        prompts_for(76)


def test_a_stop_passes_through():
    class Leaver:
        def ask(self, prompt):
            raise Stopped("Paused.")

    with pytest.raises(Stopped):
        ManualStage(StageSettings(operator=Leaver())).move_to(5)
