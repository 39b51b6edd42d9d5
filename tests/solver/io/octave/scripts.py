"""Random MATLAB scripts, and what GNU Octave makes of them.

`python -m tests.solver.io.octave.scripts 5000` compares that many, and needs `octave`. With
`--save` it also writes the sample that the test reads.
"""

import json
import random
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from solver.io import ModelError, formats
from solver.io.context import LoadContext

SAMPLE = Path(__file__).with_name("sample.json")
NAMES = ("A", "x", "k", "w", "m", "p.k")
START = "A = [0 1; -2 -3]; x = [4 5]; k = 2; w = 1:3; m = [true false]; p.k = 3;\n"
_JUDGE = """
function judge_(file_)
  try, evalc('source(file_)'); catch, printf('failed\\n'); return; end
  for name_ = {%s}
    try, v_ = eval(name_{1}); catch, v_ = {}; end
    if (isnumeric(v_) || islogical(v_)) && isreal(v_) && ndims(v_) == 2
      printf('%%s', sprintf('%%.17g ', [size(v_), full(double(v_(:)'))]));
    end
    printf('|');
  end
  printf('\\n');
end
for i = 0:%d, judge_(sprintf('s%%d.m', i)); end
"""
_NUMBERS = "0|1|2|3|.5|2.|1e-1|1d1|0.25|pi|k|p.k|true|90|(-2)|x(2)|A(end)|A(2,1)|numel(w)|w(end)"
#: In a pattern, S stands for a number, V for a row of two, M for a 2×2 matrix, R for a range, I for
#: an index and T for a statement. _ is a space, or none.
_PATTERNS = {
    "S": (
        "S_+_S|S_-_S|S_*_S|S_/_S|S^2|2^-S|-S^2|2^S^2|S.^2|S\\S|-S|+S|- -S|(S)|(_S_)'|S'|1./S|2.^S"
        "|sqrt(S)|abs(S)|cosd(90)|sind(-180)|cosd(p.k)|tand(45)|exp(2)|sign(S)|det(M)|V*V'|length(R)|size(M,1)"
        "|S>S|~S|S==S|2^-1^2|1e3|k++1|1--k|x (1)|log(2)|max(V)|S.'"
    ),
    "V": (
        "x|x|[S S]|[S,_S]|[S -S]|[S - S, S]|[S +S]|[S' S']|[S (S)]|[S ...\n S]|[S;S]'|[S;S]_'|V_+_V"
        "|V.*V|V/M|V*M|S*V|A(I,:)|A(:,I)'|x([2 1])|x([true true])|w(1:2)|w([true false true])|m|-m"
        "|size(M)|ones(1,2)|diag(M)'|(1:2)|[[] V]|A([1 4])|[k' -k']|x(:)'|[x(m) S]|A(m,:)|V.^S"
    ),
    "M": (
        "A|A|[V;V]|[V\nV]|[V;\n V;]|[V' V']|[V % it's ]\nV]|M'|M.'|M_*_M|M_+_M|M_-_S|M.*M|M^2|M^-1"
        "|M\\M|M/M|inv(M)|eye(2)|zeros(2)|diag(V)|V'*V|V'_+_V|blkdiag(S,S)|kron(V,V')|repmat(V,2,1)"
        "|A([2 1],:)|A([true true],:)|A(:,[true true])|A([1 2;2 1])|x([1 2;2 1])|diag(S,1)|expm(M)"
        "|full(sparse(M))|transpose(M)|-M'|[V, ...\n; V]|[zeros(2,0) M]|k(ones(2))|double([m;m])"
    ),
    "R": (
        "1:3|k:4|-1:p.k|0:0.25:p.k|p.k:-1:k|0:0.1:0.3|10:0.01:10.03|1:-0.1:0.7|100:0.1:100.7|0:pi/4:pi|3:1|1:0:2|-k:k"
        "|0.1:0.1:0.6|1e3:0.001:1000.004|1:k+1|(1:3)+1|[1:2 5]|[1 : 3]|w(2:end)|w(:)|w(m)|A(:)'"
        "|A([m;m])|w([1;2])|x(1,[1 1 2])|A(2:end,:)|A(:,3:end)|w([])|k([1 1])|k([1;1])|A([m m])"
    ),
    "I": "1|2|end|k|end-1|m|true|[false true]",
    "T": (
        "A_=_M|A = M|x_=_V|k_=_S|k = S|w = R|w = R|p.k = S|m = [false true]|m = [true true]|m = V"
        "|A(I,I) = S|A(I,:) = V|A(:,I) = V|A(I) = S|A(:) = 1:4|A(:,:) = M|w(5) = S|w(end+1) = S"
        "|A(3,3) = S|x(m) = S|x([2 1]) = x|A(:,[2 1]) = A|m(2) = S|m(2) = true|x(1) = []|w(2,:) = w"
        "|x = V_'; T; x = V_'|disp 'k = 1; %'|disp('it''s; k = 7')|s = \"k = 9; '\"|s = {'a' ']'}"
        "|% k = 8|# k = 8|\n%{\nk = 8\n%}\n|k += 1|k++|++k|A(1)++|x .*= 2|k *= 2|disp(k = 4)"
        "|x = [S (k = 1)]|k = w = 3|for k = 1:3, T; end|for (k=1:3) T; end|for i = 1:2 T; endfor"
        "|if S, T; end|if (S) T; else T; end|if k T; elseif x T; end|if k clear x, end"
        "|while false, T; end|switch k, case 2, T; otherwise T; end|try, T; catch, T; end"
        "|try error('a'); catch k, end|do T; until true|if S, return, end|other|other()"
        "|if k other, end|eval('k = 6')|s = evalc('k = 6')|[k, w] = size(M)|[~, k] = size(V)"
        "|[k w] = deal(1, 2)|clear k|clear w; w(3) = S|clear p; p(2).k = 1; p = p(2)|q = p; p.k = S"
        "; k = q.k|p = struct('k', 1)|p.('k') = S|y = A; y(1) = 9|global k|A'|k == 1|tic"
        "|pi = 3|eye = [1 2]|S; k = ans|k = ...\n S|unwind_protect T; unwind_protect_cleanup T;"
        " end_unwind_protect|format long"
    ),
}
_SIMPLEST = {"S": _NUMBERS, "V": "x", "M": "A", "T": "k = 5|A(2,1) = -9|x = [7 8]"}


def script(seed):
    rng = random.Random(seed)

    def expanded(letter, depth):
        if letter == "_":
            return rng.choice(["", " "])
        is_leaf = letter in _SIMPLEST and rng.random() < depth / 3
        pattern = rng.choice((_SIMPLEST if is_leaf else _PATTERNS)[letter].split("|"))
        pattern = pattern.replace("unwind_protect", "@").replace("@_", "@$").replace("_@", "$@")
        text = "".join(expanded(c, depth + 1) if c in "SVMRIT_" else c for c in pattern)
        return text.replace("@", "unwind_protect").replace("$", "_")

    ends = [";\n", "\n", "; ", ", ", "; % k = 0\n"]
    statements = [
        expanded("T", 0) if rng.random() < 0.4 else f"{name} = {expanded(kind, 0)}"
        for name, kind in rng.choices(["AM", "xV", "kS", "wR"], k=rng.randint(1, 4))
    ]
    return START + "".join(text + rng.choice(ends) for text in statements)


def by_octave(scripts):
    """Return for each script the shape and the entries of each name, or None if it fails."""
    with TemporaryDirectory() as folder:
        for number, text in enumerate(scripts):
            Path(folder, f"s{number}.m").write_text(text)
        Path(folder, "other.m").write_text("k = 11; A(1) = 12;")
        code = _JUDGE % (" ".join(map(repr, NAMES)), len(scripts) - 1)
        Path(folder, "main.m").write_text(f"1; warning('off', 'all');{code}")
        command = ["octave", "-q", "main.m"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    lines = run.stdout.splitlines()
    assert len(lines) == len(scripts), run.stderr
    return [
        None if line == "failed" else [[*map(float, v.split())] for v in line.split("|")[:-1]]
        for line in lines
    ]


def verdicts(text, values):
    """Return "right", "refused" or "wrong" for each name."""
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            found = {v.name: v for v in formats.read("m.m", text.encode(), LoadContext(stack))}
    except ModelError:
        found = {}
    said = []
    for name, value in zip(NAMES, values, strict=True):
        if name not in found or found[name].kind or not np.isfinite(found[name].read()).all():
            said.append("refused")
            continue
        ours = [*found[name].read().shape, *found[name].read().ravel("F")]
        # The error of a solve is beside its largest entry. A zero that is meant must be exact.
        slack = 1e-9 * max(map(abs, value[2:]), default=0)
        is_right = len(ours) == len(value) and np.allclose(ours, value, 1e-9, min(slack, 0.5))
        said.append("right" if is_right else "wrong")
    return said


if __name__ == "__main__":
    scripts = [script(seed) for seed in range(int(sys.argv[1]))]
    ran = [pair for pair in zip(scripts, by_octave(scripts), strict=True) if pair[1]]
    counts = Counter()
    for text, values in ran:
        said = verdicts(text, values)
        counts["wrong" if "wrong" in said else "refused" if "refused" in said else "right"] += 1
        if "wrong" in said:
            index = said.index("wrong")
            print(repr(text.removeprefix(START)), NAMES[index], values[index])
    print(f"Octave ran {len(ran)} of {len(scripts)} scripts: {dict(counts)}")
    if "--save" in sys.argv:
        lines = (json.dumps([text.removeprefix(START), values]) for text, values in ran[:400])
        SAMPLE.write_text("[\n" + ",\n".join(lines) + "\n]\n")
