"""The ``stimconn-download-atlas`` command, the only one that uses the network."""

from collections.abc import Sequence

from bidsapp.cli.main import guarded
from bidsapp.cli.parser import Parser
from bidsapp.workflows.messages import Messages


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="stimconn-download-atlas",
        description="Download a TemplateFlow atlas into TEMPLATEFLOW_HOME, for --atlas.",
    )
    parser.add_argument(
        "atlas",
        help="such as tpl-MNI152NLin2009cAsym_atlas-Schaefer2018_desc-100Parcels7Networks",
    )
    parser.add_argument("--mirror", metavar="URL", help="a server with TemplateFlow's files")

    def run(messages: Messages) -> int:
        arguments = parser.parse_args(argv)
        from bidsapp.anatomy.templateflow import download_atlas

        settings = {"s3_root": arguments.mirror.rstrip("/")} if arguments.mirror else {}
        path = download_atlas(arguments.atlas, **settings)
        messages.say(f"{path}\nUse it with --atlas {arguments.atlas}")
        return 0

    return guarded(run)
