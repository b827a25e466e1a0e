// The report on a linkage. A view that would be empty is left out.

function overview() {
  if (hasTrends) return trendsSection();
  if (isPrinting() || !datedTracks.length) return false; // on paper, the other views follow
  const broken = breakupTable.rows.find((row) => piecesOf(row).length);
  const orbits =
    broken === undefined
      ? gabbardChart("gabbard", "Gabbard diagram", allObjects, WHOLE_GABBARD)
      : breakupChart("pieces", broken);
  return section("At a glance", inPairs(allObjects.length > 0 && orbits, activityChart({ tall: true })));
}

const views = {
  overview: { title: "Overview", render: overview },
  events: hasEvents && { title: "Events", render: eventsView },
  objects: allObjects.length > 0 && { title: "Objects", render: objectsView },
  tracks: { title: "Tracks", render: tracksView },
  radars: { title: "Radars", render: radarsView },
  air: air.time.length > 0 && { title: "Air", render: airView },
  input: { title: "Input", render: inputView },
};

start({
  views: Object.fromEntries(Object.entries(views).filter(([, view]) => view)),
  tables: {
    objects: objectTable,
    radars: radarTable,
    breakups: breakupTable,
    clusters: clusterTable,
    reentries: reentryTable,
    manoeuvres: manoeuvreTable,
    tracks: trackTable,
    candidates: candidateTable,
  },
  kinds: {
    object: { names: objects.name, render: objectView },
    track: { names: tracks.name, render: trackView },
    radar: { names: radars.name, render: radarView },
    breakup: { names: breakups.name, render: breakupView },
    cluster: { names: clusters.name, render: clusterView },
  },
  leftOut:
    tracksLeftOut ||
    (data.daily && "It has the tracks that this run brought or changed; jaxod export gives earlier ones."),
});
