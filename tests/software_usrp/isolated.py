"""python isolated.py scefm|SCRIPT [ARGS]: runs it if there is no network, and lets it open only
the software USRP.
"""

import faulthandler
import runpy
import socket
import sys

from software_usrp import TYPE


def check_no_network():
    names = [name for _, name in socket.if_nameindex()]
    if names != ["lo"]:
        raise SystemExit(f"UHD must see no interface but loopback, and would see {names}")


def check_device_args(args):
    """UHD's own finders act on `use_dpdk` and on numbered keys before they look at the type."""
    pairs = [pair.strip() for pair in args.split(",")]
    keys = [pair.partition("=")[0].strip() for pair in pairs]
    early = [key for key in keys if key == "use_dpdk" or key[-1:].isdigit()]
    if TYPE not in pairs or keys.count("type") > 1 or early:
        raise SystemExit(f"only {TYPE} may be opened, not {args!r}")


def _checked(block_class):
    def make(args, *more):
        check_device_args(args)
        return block_class(args, *more)

    return make


if __name__ == "__main__":
    check_no_network()
    faulthandler.enable()
    from gnuradio import uhd

    uhd.usrp_source, uhd.usrp_sink = _checked(uhd.usrp_source), _checked(uhd.usrp_sink)
    del sys.argv[0]
    if sys.argv[0] == "scefm":
        runpy.run_module("gnuradio.scefm", run_name="__main__")
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")
