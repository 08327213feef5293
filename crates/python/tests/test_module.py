"""The module as a script uses it."""

import contextlib
import io
import ipaddress
import runpy
import tempfile
import unittest
from pathlib import Path

import hitless

CRATE = Path(__file__).resolve().parents[1]
SITE = CRATE.parents[1] / "examples/six-routers"
CHANGE = (SITE / "before", str(SITE / "after"))
ROUTES = SITE / "routes.toml"


class Module(unittest.TestCase):
    def test_the_example_gets_a_proved_plan(self):
        gate = runpy.run_path(str(CRATE / "examples/gate.py"))["gate"]
        with tempfile.TemporaryDirectory() as work, contextlib.redirect_stdout(io.StringIO()) as out:
            self.assertEqual(gate(SITE, Path(work)), 0)
        self.assertEqual(out.getvalue(), "a direct push is unsafe\na plan of 5 rounds is safe\n")

    def test_tables(self):
        tables = hitless.simulate(SITE / "before", routes=ROUTES, routers=["n1"])["routers"]
        self.assertEqual(list(tables), ["n1"])
        hops = {route["prefix"]: route.get("bgp_next_hop") for route in tables["n1"]["routes"]}
        self.assertEqual(hops["203.0.113.0/24"], "192.0.2.2")

    def test_options_reach_the_planner(self):
        lost = [ipaddress.ip_network("198.18.0.0/15")]
        same = hitless.plan(CHANGE[0], CHANGE[0], routes=ROUTES, allow_loss=lost, spec=None, time_limit=30)
        self.assertEqual((same["verdict"], same["steps"]), ("safe", 0))
        self.assertEqual(hitless.check(*CHANGE, routes=ROUTES, keep="nothing")["verdict"], "safe")
        self.assertEqual(hitless.plan(*CHANGE, routes=ROUTES, strategy="two-planes")["strategy"], "two-planes")

    def test_errors_name_the_cause_and_the_place(self):
        with self.assertRaises(hitless.Error) as caught:
            hitless.check(*CHANGE, spec=ROUTES)
        self.assertEqual((caught.exception.file, type(caught.exception.line)), (str(ROUTES), int))
        for name, value in [("keep", "all"), ("strategy", "x"), ("time_limit", -1), ("accept", "mpls"), ("groups", 0)]:
            with self.assertRaisesRegex(hitless.Error, name) as caught:
                hitless.plan(*CHANGE, **{name: value})
            self.assertEqual(caught.exception.code, "bad-option")
        with self.assertRaisesRegex(TypeError, "kepe"):
            hitless.check(*CHANGE, kepe="exit")


if __name__ == "__main__":
    unittest.main()
