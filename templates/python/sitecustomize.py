"""Makes an editable install of the user's checkout import the same code from the worktree. ccw puts it on PYTHONPATH."""
import importlib.machinery
import importlib.util
import os
import sys

CHECKOUTS = [top for top in os.environ.get("CCW_CHECKOUTS", "").split(os.pathsep) if top]
WORKTREE = os.environ.get("CCW_WORKTREE", "")


def is_inside(path, folder):
    return os.path.normcase(path + os.sep).startswith(os.path.normcase(os.path.realpath(folder) + os.sep))


def in_worktree(path):
    real = os.path.realpath(path)
    tops = [top for top in CHECKOUTS if is_inside(real, top)]
    if not tops or is_inside(real, WORKTREE) or is_inside(real, sys.prefix):
        return path
    return os.path.normpath(os.path.join(WORKTREE, os.path.relpath(real, tops[0])))


class EditableRedirect:
    """For editable installs that use an import hook, and so are not on sys.path."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        for finder in sys.meta_path:
            if "editable" not in getattr(finder, "__module__", ""):
                continue
            spec = finder.find_spec(name, path, target)
            if spec and spec.origin and in_worktree(spec.origin) != spec.origin:
                if not os.path.exists(in_worktree(spec.origin)):
                    raise ModuleNotFoundError("No module named %r" % name, name=name)
                return importlib.util.spec_from_file_location(name, in_worktree(spec.origin))
        return None


if CHECKOUTS and WORKTREE:
    sys.path[:] = [in_worktree(path) if os.path.isabs(path) else path for path in sys.path]
    sys.meta_path.insert(0, EditableRedirect)

# This file hides the environment's own one.
others = [path for path in sys.path if os.path.abspath(path) != os.path.dirname(os.path.abspath(__file__))]
hidden = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
if hidden and hidden.loader:
    hidden.loader.exec_module(importlib.util.module_from_spec(hidden))
