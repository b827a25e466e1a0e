"""The summary of a result, on standard output."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxod._cli.console import printable, tally

if TYPE_CHECKING:
    from jaxod._tables import Linkage

_SHOWN_OBJECTS, _SHOWN_EVENTS = 10, 5
_FEW_REAL_PLOTS = 10


def summarise(linkage: "Linkage", out: Path | None) -> None:
    from jaxod._report.events import happenings
    from jaxod._report.prose import plain
    from jaxod._report.vocabulary import change_words

    tracks, objects = linkage.tracks, linkage.objects
    for line, row in enumerate(linkage.observations.false_plots.itertuples()):
        # With hardly a track, the radar may give each object only one plot.
        about = "about" if row.plots - row.false_plots > _FEW_REAL_PLOTS else "up to"
        false = f"{about} {row.false_plots:,} false, or {row.per_s:.2g} a second"
        counts = f"{row.plots:,} from {printable(row.station)} ({false if row.false_plots else 'none false'})"
        print(f"{'' if line else 'Plots':<12}{counts}")
    print(f"Tracks      {len(tracks):,} ({tally(tracks['status'])})")
    print(f"Objects     {len(objects):,} ({tally(change_words(objects))})")
    if merged := int(objects["merged_from"].str.split().map(len).sum()):
        print(f"Merged      {merged:,} earlier names; see merged_from in objects.csv")
    print(f"Candidates  {len(linkage.candidates):,}")
    for kind, sentences in happenings(linkage).items():
        rest = [f"and {len(sentences) - _SHOWN_EVENTS:,} more"] if len(sentences) > _SHOWN_EVENTS else []
        for line, sentence in enumerate([*map(plain, sentences[:_SHOWN_EVENTS]), *rest]):
            print(f"{'' if line else kind:<12}{printable(sentence)}")
    if len(objects):
        sigma = objects[["cx_x", "cy_y", "cz_z"]].sum(axis=1) ** 0.5
        print(f"\n{'object':<10}{'tracks':>7}{'a km':>11}{'e':>10}{'i deg':>9}{'sigma km':>10}{'range rms m':>13}")
        for row in objects.assign(sigma=sigma).head(_SHOWN_OBJECTS).itertuples():
            orbit = f"{row.a_km:11.3f}{row.e:10.5f}{row.i_deg:9.3f}{row.sigma:10.3f}"
            scatter = f"{row.range_rms_m:.1f}" if row.range_rms_m >= 0 else "-"
            print(f"{printable(row.object):<10}{row.tracks:7}{orbit}{scatter:>13}")
        if len(objects) > _SHOWN_OBJECTS:
            print(f"and {len(objects) - _SHOWN_OBJECTS:,} more")
    print()
    if linkage.catalogue:
        print(f"Added to the catalogue {linkage.catalogue}")
    if out is not None:
        print(f"Written to {out}; open {out / 'report.html'}")
