"""What the names in a header say about its columns."""

import re
from collections.abc import Sequence

ROLES = ("time", "source", "target")


def _words(text: str) -> set[str]:
    return set(text.split())


OF_TIME = _words("call contact event message sms at of on utc gmt local s sec secs seconds ms")
OF_TIME |= _words("minute minutes min hours days")
OF_ENDS = _words(
    "id no nr num number name node user person party phone email address msisdn subscriber agent "
    "vertex participant individual hash"
)
# Each role has telling words and neutral ones. A name suggests the role if it has a telling word,
# and no word outside the two sets.
MEANINGS = {
    "time": (
        _words(
            "time timestamp stamp datetime date day t ts step timestep when start started begin "
            "sent created unix unixtime epoch starttime onset zeit datum uhrzeit fecha hora heure"
        ),
        OF_TIME,
    ),
    "source": (
        _words("source src from caller calling sender origin originator originating ego initiator"),
        OF_ENDS,
    ),
    "target": (
        _words(
            "target tgt dst dest destination to callee called recipient receiver receiving alter "
            "terminating"
        ),
        OF_ENDS,
    ),
}
# Words that only tell which of two ends is which: whose log it is and whom they meet, or who acts.
OWNERS = _words("ego user owner subscriber self me participant device customer person student")
PARTNERS = _words("alter other contact peer partner correspondent counterpart remote friend")
ACTORS = (
    _words("author actor payer rater follower voter buyer poster reviewer"),
    _words("payee ratee followee seller"),
)
# Words for what people act on. A thing is no person, so its ids are never those of people.
THINGS = _words(
    "item product asin movie film book page article tag song track artist business venue place "
    "location repo repository project course forum subreddit thread post topic video ad app shop"
)
OF_OTHER_THINGS = _words(
    "duration dur length weight count cost price amount size bytes rating rssi type kind status "
    "direction text body subject city weights counts messages msgs calls emails contacts "
    "interactions meetings freq frequency total sum score value strength label class category sign "
    "sentiment age gender distance max mean avg temperature gap elapsed delay wait interval"
)
# Names of a source and a target that could head any table, so they count only beside a named time.
PAIRS = (("i", "j"), ("u", "v"), ("a", "b"), ("1", "2"))


def words_of(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", name))
    return set(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def named_for(names: Sequence[str]) -> dict[str, list[int]]:
    """The columns whose name suggests each role."""
    words = [words_of(name) for name in names]
    found = {
        role: [k for k, held in enumerate(words) if held & telling and held <= telling | others]
        for role, (telling, others) in MEANINGS.items()
    }
    for pair in PAIRS:
        ends = [[k for k, held in enumerate(words) if _is_end(held, word)] for word in pair]
        if found["time"] and all(ends) and not (found["source"] or found["target"]):
            found["source"], found["target"] = ends
    return found


def is_other_thing(name: str) -> bool:
    """Whether a name is that of neither a time nor an end, such as a duration or a weight."""
    other = bool(words_of(name) & OF_OTHER_THINGS) or name.lower() in ("n", "w")
    return other and not side_of(words_of(name), surely=True)


def things_in(words: set[str]) -> set[str]:
    """The words of a name that stand for things.

    A name such as post_author has none, as it is a person's.
    """
    plain = {"id", "no", "number", "name", "title", *MEANINGS["source"][0], *MEANINGS["target"][0]}
    return words - plain if words - plain <= THINGS else set()


def side_of(words: set[str], surely: bool = False) -> int:
    """The end that a name's words point to: 1 for the source, -1 for the target, 0 for neither.

    With `surely`, only words count that say who starts a contact.
    """
    starts, gets = MEANINGS["source"][0] - OWNERS, MEANINGS["target"][0] - PARTNERS
    side = bool(words & (starts | ACTORS[0])) - bool(words & (gets | ACTORS[1]))
    if side or surely:
        return side
    return -1 if words & PARTNERS or things_in(words) else bool(words & OWNERS)


def names_a_side(words: set[str]) -> bool:
    """Whether a name is that of a side of a call.

    In call records, the A-number calls the B-number.
    """
    lettered = words & {"a", "b"} and words & {"number", "party", "msisdn"}
    return bool(lettered or side_of(words, surely=True))


def _is_end(words: set[str], word: str) -> bool:
    return words - OF_ENDS == {word} and (word.isalpha() or len(words) > 1)
