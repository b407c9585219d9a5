"""Shorter waits for a trial's processes, so that a test need not sit through the real ones."""

from tests.support import ROOT

_SITECUSTOMIZE = """
import importlib.machinery, sys

class Hurry:
    def find_spec(self, name, path, target=None):
        changes = {changes!r}
        own = {{key.rpartition(".")[2]: value for key, value in changes.items()
               if "campaign." + key.rpartition(".")[0] == name}}
        if not own:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_change(module):
            execute(module)
            assert own.keys() <= vars(module).keys(), own
            vars(module).update(own)

        spec.loader.exec_module = execute_and_change
        return spec

sys.meta_path.insert(0, Hurry())
sys.path.insert(0, {root!r})  # this checkout, which need not be the one that is installed
"""


def hurry(trial, changes):
    """`changes` gives new values of constants, named as in `workers._mpi_pool.PING_SECONDS`."""
    (folder := trial.folder.with_name("hurry")).mkdir()
    (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE.format(changes=changes, root=str(ROOT)))
    trial.environ["PYTHONPATH"] = str(folder)
