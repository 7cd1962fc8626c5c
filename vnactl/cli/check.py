"""`vnactl check`."""

from vnactl.cli import options


def check(
    config: options.ConfigArgument,
    simulate: options.Simulate = False,
    trace: options.Trace = None,
) -> None:
    """Try a config without measuring, changing or moving anything.

    It shows the instruments, the calibration, the plan with its time, the cap's resonances, and
    the uncertainty to expect.
    """
    from vnactl.api import check as api
    from vnactl.ui.preview import show_preview

    show_preview(api.check(config, simulate=simulate, trace=trace))
