"""Times pages in this process, as each kind of reader."""

import statistics
import time


def time_pages(readers, pages, repeats):
    """Prints the 95th percentile of each page for each reader, and returns the worst, in milliseconds."""
    from django.test import Client

    worst = 0
    print(f"{'95th percentile, ms':34}", *(f"{name:>16}" for name in readers))
    for title, path in pages.items():
        figures = []
        for user in readers.values():
            client = Client(headers={"Host": "localhost"})
            client.force_login(user)
            times = [_time(client, path) for _ in range(repeats + 1)][1:]
            figures.append(statistics.quantiles(times, n=20, method="inclusive")[-1])
        print(f"{title:34}", *(f"{figure:16.0f}" for figure in figures), flush=True)
        worst = max(worst, *figures)
    return worst


def _time(client, path):
    began = time.perf_counter()
    response = client.get(path)
    elapsed = (time.perf_counter() - began) * 1000
    if response.status_code != 200:
        raise RuntimeError(f"{path} answered {response.status_code}")
    return elapsed


def milliseconds(action):
    began = time.perf_counter()
    action()
    return (time.perf_counter() - began) * 1000


def scrape():
    from django.test import Client, override_settings

    with override_settings(METRICS_TOKEN="prova"):
        text = Client().get("/metrics", headers={"Authorization": "Bearer prova"}).text
    answers = [line for line in text.splitlines() if line.startswith("digip_source_up")]
    assert answers
    assert all(line.endswith(" 1.0") for line in answers), answers
