"""Runs vnactl in this process's Windows console, reading the screen and typing as a person does.

Arguments: a file for the last screen, a JSON list of [pattern to wait for, key], and vnactl's own.
"""

import ctypes
import json
import msvcrt
import os
import re
import signal
import sys
import threading
import time
from ctypes import wintypes
from pathlib import Path

from vnactl.cli import main

PATIENCE_S = 90
CTRL_BREAK = "Ctrl-Break"
kernel32 = ctypes.WinDLL("kernel32")


class KeyEvent(ctypes.Structure):
    """An INPUT_RECORD that holds a KEY_EVENT_RECORD."""

    _fields_ = (
        ("kind", wintypes.WORD),
        ("is_down", wintypes.BOOL),
        ("repeats", wintypes.WORD),
        ("virtual_key", wintypes.WORD),
        ("scan_code", wintypes.WORD),
        ("character", wintypes.WCHAR),
        ("modifiers", wintypes.DWORD),
    )


def handle(stream):
    return wintypes.HANDLE(msvcrt.get_osfhandle(stream.fileno()))


def screen():
    text, count = ctypes.create_unicode_buffer(100_000), wintypes.DWORD()
    kernel32.ReadConsoleOutputCharacterW(
        handle(sys.stdout), text, len(text) - 1, 0, ctypes.byref(count)
    )
    return " ".join(text[: count.value].split())


def press(key):
    if key == CTRL_BREAK:
        signal.raise_signal(signal.SIGBREAK)  # Wine does not deliver the console's own event.
        return
    event = KeyEvent(kind=1, is_down=True, repeats=1, character=key)
    kernel32.WriteConsoleInputW(
        handle(sys.stdin), ctypes.byref(event), 1, ctypes.byref(wintypes.DWORD())
    )


def follow(script, record):
    for awaited, key in script:
        deadline = time.monotonic() + PATIENCE_S
        while not re.search(awaited, screen()):
            if time.monotonic() > deadline:
                record.write_text(f"No {awaited!r} in: {screen()}", encoding="utf-8")
                os._exit(99)
            time.sleep(0.05)
        press(key)


if __name__ == "__main__":
    record, script = Path(sys.argv.pop(1)), json.loads(sys.argv.pop(1))
    press(" ")
    msvcrt.getwch()  # Wine's kbhit sees nothing before a first blocking read.
    threading.Thread(target=follow, args=(script, record), daemon=True).start()
    try:
        main()
    finally:
        record.write_text(screen(), encoding="utf-8")
