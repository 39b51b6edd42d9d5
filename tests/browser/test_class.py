"""Several visitors on a server with one solver process."""

from playwright.sync_api import expect

from tests.browser.harness import ENDLESS, button, enter, run, status, suspended, table, visit


def test_visitors_share_the_workers_and_nothing_else(new_page, serve):
    server = serve(env={"RICCATI_EXPLORER_WORKERS": "1"})
    first, second = new_page(), new_page()
    visit(first, server, "Stepping", **ENDLESS)
    with suspended(*server.workers()):  # Its run would only take a core from the loading page.
        visit(second, server, "you are number 1 in the queue", benchmark="two_state")
    assert len(server.workers()) == 1

    button(second, "Stop").click()
    expect(status(second)).to_contain_text("Stopped")
    steps = status(first).text_content()
    expect(status(first)).not_to_have_text(steps)
    expect(status(first)).to_contain_text("Stepping")
    assert [row["Scheme"] for row in table(first, "Runs")] == ["split4"]
    assert [row["Problem"] for row in table(second, "Runs")] == ["Two states"]

    # A worker that dies.
    server.workers()[0].kill()
    expect(status(first)).to_contain_text("Failed: The solver's process ended unexpectedly")
    enter(first, "Number of steps", 4)
    run(first, 2)

    # A closed tab.
    enter(first, "Number of steps", ENDLESS["n_steps"])
    button(first, "Run").click()
    expect(status(first)).to_contain_text("Stepping")
    button(second, "Run").click()
    expect(status(second)).to_contain_text("in the queue")
    first.close()
    expect(status(second)).to_contain_text("Finished")
    assert len(server.workers()) == 1
