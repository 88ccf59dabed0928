"""Running a command, and turning its end into an exit status."""

import sys
from collections.abc import Callable, Sequence

from ..feedback.errors import PolyMergeError
from ..files.output import Staging, Written, watching_stagings
from . import hull_commands, scene_commands
from .arguments import parse
from .console import ConsoleProgress
from .scene_commands import Blender


def run(argv: Sequence[str], load_blender: Callable[[], Blender]) -> int:
    """0 on success, 1 for a failed check, 2 for bad input. `load_blender` is called only when needed."""
    console = ConsoleProgress()
    stagings: list[Staging] = []
    try:
        args = parse(argv)
        args.load_blender = load_blender
        commands = {
            "demo": scene_commands.demo,
            "inspect": scene_commands.inspect,
            "marks": scene_commands.marks,
            "clean": scene_commands.clean,
            "merge": scene_commands.merge,
            "cover": scene_commands.cover,
            "verify": scene_commands.verify,
            "fly": hull_commands.fly,
            "export": hull_commands.export,
            "review": hull_commands.review,
            "convert": hull_commands.convert,
        }
        with watching_stagings() as stagings:
            return commands[args.command](args, console)
    except SystemExit as done:  # after --help
        return int(done.code or 0)
    except (PolyMergeError, OSError) as error:
        cause, status = str(error), 2
    except MemoryError:
        cause, status = "there is not enough memory for this job; try a smaller box or a larger voxel size", 2
    except KeyboardInterrupt:
        cause, status = f"interrupted; {_what_was_written(stagings)}", 130
    console.say()
    print("polymerge:", " ".join(cause.splitlines()), file=sys.stderr)
    return status


def _what_was_written(stagings: Sequence[Staging]) -> str:
    written = {staging.written for staging in stagings}
    if Written.PART in written:
        return "do not use the files until the next command in their folder has finished or undone the change"
    return "all the files were already written" if Written.ALL in written else "nothing was written"
