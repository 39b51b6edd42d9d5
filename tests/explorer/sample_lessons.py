"""Lessons as a lecturer would write them."""

FEW = r"""---
title: Too few steps
settings: {n0: 12, method: exprb2}       # the keys of the address
runs: [{n_steps: 8}, {method: exprb32}]  # optional: kept runs to compare with
sliders: {n_steps: [8, 16, 32, 64]}      # the controls that the lesson offers, and their stops
show: [norm, true_error]                 # the plots that it is about
---
Equal steps jump over the fall of $\|X(t)\|_F$. **Drag the slider** until the curves meet.

</script><script>document.title = "run"</script> <img src=x onerror="document.title = 'run'">

### Why do they meet?
The steps are shorter.
"""
SWEEP = """---
title: A sweep
settings: {benchmark: two_state, sweep_methods: [own], fixed_steps: true, sweep_doublings: [5, 7]}
sliders: {c2: [1/2, 3/4]}
show: [steps, table]
---
"""
DESIGN = """---
title: A design
settings:
  A: [0 1; 0 0]
  B: [[0], [1]]
  Q: [1, 2]
  infinite: true
sliders:
  R: [1, 0.1, 1e-2]
  dt: [null, 0.1]
show: [regulator_output, regulator_input, regulator_gain, table]
---
"""
END = """---
title: The end of a run
settings: {n0: 6}
sliders: {t_final: [0.01, 0.1]}
show: [singular_values, gain, output, stability, order]
---
"""


def write(folder, **texts):
    """Write each text as NAME.md, and return the last path."""
    for name, text in texts.items():
        (path := folder / f"{name}.md").write_text(text, encoding="utf-8")
    return path
