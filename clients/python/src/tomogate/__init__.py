"""Talk to a Tomogate lane: send it frames, follow its verdicts, read its journal, judge for it."""

from tomogate._classifier import Empty, Image, serve
from tomogate._journal import JournalError, read_journal
from tomogate._sender import Sender
from tomogate._sockets import Keys, LaneError
from tomogate._verdicts import Follower, LostVerdicts, status

__all__ = [
    "Empty",
    "Follower",
    "Image",
    "JournalError",
    "Keys",
    "LaneError",
    "LostVerdicts",
    "Sender",
    "read_journal",
    "serve",
    "status",
]
