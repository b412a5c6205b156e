import subprocess
import sys

# In a process of its own, where no other test has loaded the kernels.
CODE = """
import asyncio, gc, pathlib
from numba.core.dispatcher import Dispatcher
from suitd.config.build import build_config
from suitd.server.warm_up import warm_engine
from tests.support.rig import Rig, suit_table

def loaded():
    return {(each.__name__, len(each.signatures)) for each in gc.get_objects() if isinstance(each, Dispatcher)}

config = build_config({"input": [{"kind": "udp"}], "subject": [suit_table()]}, pathlib.Path("x"))
engine = asyncio.run(warm_engine(config))
before = loaded()
Rig(engine).calibrate().run(10)
print("late:", sorted(name for name, _ in loaded() - before if name != "decode"))  # the rig decodes by itself
"""


def test_no_kernel_is_left_to_compile_once_the_server_is_ready(pytestconfig):
    printed = subprocess.check_output([sys.executable, "-c", CODE], cwd=pytestconfig.rootpath, text=True)
    assert printed.splitlines()[-1] == "late: []"
