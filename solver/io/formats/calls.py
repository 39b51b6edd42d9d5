"""What the control functions that a script calls say of its model."""

import re

from solver.io.statements import NAME, Token

#: Each function's arguments, and how many it needs. An object stands for those that it holds.
SIGNATURES = {
    "ss": (("A", "B", "C", "D", "Ts"), 3),
    **dict.fromkeys(["dss", "sparss"], (("A", "B", "C", "D", "E", "Ts"), 4)),
    **dict.fromkeys(["lqr", "lqi", "care", "icare"], (("A", "B", "Q", "R", "N", "E"), 4)),
    **dict.fromkeys(["delayss", "setDelayModel"], (("A", "B", "C", "D", "Delay"), 5)),
    **dict.fromkeys(["set", "kalman"], (("A",), 1)),
}
#: Others that take an A, with the sample time that it must have. −1 is any but 0, as in MATLAB.
SAMPLE_TIMES = dict.fromkeys(["lqrd", "lqry", "lqe", "c2d", "c2dm"], 0)
SAMPLE_TIMES |= dict.fromkeys(["dlqr", "dlqry", "dlqe", "dare", "idare", "dlyap", "idss"], -1)
SAMPLE_TIMES |= dict.fromkeys(["dlsim", "dstep", "dimpulse", "dinitial"], -1)
#: An object's properties that can change its model. Their letter case does not count.
_PROPERTIES = {"Ts": r"ts|tsam", "E": r"e", "Delay": r".*delay.*|(?:in|out)putd\w*"}


def role_of(option: str) -> str | None:
    """Return "Ts", "E" or "Delay" for the name of such a property."""
    name = option.strip("'\"").lower()
    return next((role for role, names in _PROPERTIES.items() if re.fullmatch(names, name)), None)


def split_options(
    arguments: list[list[Token]],
) -> tuple[list[list[Token]], list[tuple[str, list[Token]]]]:
    """Return the positional arguments, and the roles and values of the options that matter."""
    flat: list[list[Token]] = []
    for argument in arguments:
        if [token for _, token in argument[1:2]] == ["="] and NAME.fullmatch(argument[0][1]):
            flat += [[(False, f"'{argument[0][1]}'")], argument[2:]]  # As in Ts=0.1.
        else:
            flat.append(argument)
    texts = [argument[0][1] if argument else "''" for argument in flat]
    count = next((i for i, text in enumerate(texts) if text[0] in "'\""), len(texts))
    pairs = zip(map(role_of, texts[count::2]), flat[count + 1 :: 2], strict=False)
    return flat[:count], [(role, value) for role, value in pairs if role]
