"""The `geomcp` command."""

import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence

from .._errors import message_of, without_secrets
from .._input.coordinates import printable
from .arguments import UsageError, parse
from .demo import run_demo
from .run import run_call

# A batch system and a closed terminal send these, which by default would leave temporary files behind.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_OPTION = re.compile(
    r"`?\b(season|trend|scale|missing|method|cost|penalty|false_alarm|n_changepoints|min_size|by|over|kinds)="
    r"""(True|None|\[\]|'[\w.]+'|"[\w.]+"|\d+(?:\.\d+)?|\[[\w.', ]+\])`?"""
)


def _in_flags(message: str) -> str:
    """Give a warning's remedy as flags, where it names a call's options."""

    def flag(option: re.Match[str]) -> str:
        value = {"True": "", "None": "none", "[]": "none"}.get(option[2], re.sub(r"[][ '\"]", "", option[2]))
        return f"--{option[1].replace('_', '-')} {value}".rstrip()

    return _OPTION.sub(flag, re.sub(r"`\.sortby\([^`]*\)`", "--sort", message))


def _say(kind: str, message: object) -> None:
    text = " ".join(without_secrets(str(message)).split())
    print(f"geomcp: {kind}: {printable(text)}", file=sys.stderr)


def _warning_printer() -> Callable[..., None]:
    """Return a `showwarning` that names each fill value once, though a sample and a task both find it."""
    said: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        text = _in_flags(str(message))
        fill = re.search(r"--fill-value=\S+", text)
        if (key := fill[0] if fill else text) not in said:
            said.add(key)
            _say("warning", text)

    return show


def _terminate(*_: object) -> None:
    for number in _ENDINGS:  # a second one must not cut short the clearing up
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.getsignal(number) for number in _ENDINGS if on_main_thread}
    for number, handler in previous.items():
        if handler != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):  # names from the data, in a locale that lacks their letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _warning_printer()
            arguments = parse(argv)
            (run_demo if arguments.command == "demo" else run_call)(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (UsageError, ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _say("error", message_of(error) or type(error).__name__)
        return 2 if isinstance(error, UsageError) else 1
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    return 0
