"""What libraries would say, and users cannot act on."""

import logging
import re
import warnings

_ABOUT_ITS_FOLDER = re.compile("mkdir -p failed|temporary cache directory|not a writable directory")


def quiet_readers() -> None:
    """Their warnings can quote a signal's header, with the patient's name in it."""
    warnings.filterwarnings("ignore", module="mef3io|pynwb|hdmf|pymatreader|bidsapp.inputs.signals")


def quiet_matplotlib() -> None:
    """Under a read-only home it says, as it is imported, that it uses a temporary folder."""
    logging.getLogger("matplotlib").addFilter(_is_of_use)
    logging.getLogger("matplotlib.font_manager").addFilter(_is_of_use)


def _is_of_use(record: logging.LogRecord) -> bool:
    text = record.getMessage()
    return not (_ABOUT_ITS_FOLDER.search(text) or "building the font cache" in text)
