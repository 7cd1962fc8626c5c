"""What can be told about the bench from the prompts and their answers."""

from vnactl.bench import Answer, Prompt, Wiring


class Recall:
    """Remembers the wiring that the operator last confirmed."""

    def __init__(self) -> None:
        self.wiring: Wiring | None = None  # None: unknown.
        self.prompt = Prompt("")  # The latest.

    def answered(self, answer: Answer) -> str | None:
        """Note the answer to `prompt`. For an alert, return the line to keep on record."""
        prompt = self.prompt
        if prompt.wiring:  # A connection that was broken off may be half made.
            self.wiring = prompt.wiring if answer == Answer.CONTINUE else None
        if not prompt.alert:
            return None
        chosen = next(choice.label for choice in prompt.choices if choice.answer == answer)
        return f"{prompt.instruction} Chosen: {chosen}."
