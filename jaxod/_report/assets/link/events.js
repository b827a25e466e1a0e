// What happened: manoeuvres, breakups, clusters and re-entries.

const BREAKUPS_DRAWN = 4;

const piecesOf = (row) => where(objects.breakup, (name) => name === breakups.name[row]);
const hasEvents = [manoeuvreTable, breakupTable, clusterTable, reentryTable].some(({ rows }) => rows.length);

function breakupChart(id, row) {
  const parent = where(objects.name, (name) => name === breakups.parent[row]);
  return gabbardChart(id, `The pieces of ${breakups.name[row]}`, piecesOf(row), { parent });
}

function eventsView() {
  const listed = (id, table, text, charts) =>
    table.rows.length > 0 && subsection(table.title, text && lead(text), table.listing(id), charts?.());
  const left = manoeuvres.total - manoeuvres.object.length;
  const drawn = breakupTable.rows.filter((row) => piecesOf(row).length).slice(0, BREAKUPS_DRAWN);
  return section(
    "Events",
    listed(
      "reentries",
      reentryTable,
      "The soonest first, and then those whose windows are past. A window does not allow for a manoeuvre, or for a great storm.",
      reentryCharts,
    ),
    listed("breakups", breakupTable, "", () => inPairs(drawn.map((row) => breakupChart(`breakup${row + 1}`, row)))),
    listed("manoeuvres", manoeuvreTable, [
      "The latest first. An object's own view has the evidence.",
      data.isNews && " These are new, revised or still running; jaxod export gives the others.",
      left > 0 && ` manoeuvres.csv has ${whole(left)} earlier ones too.`,
    ]),
    listed(
      "clusters",
      clusterTable,
      "Objects that fly close together. Tracks that could be of several stay ambiguous until they drift apart.",
    ),
  );
}

function breakupView(row) {
  const pieces = piecesOf(row);
  return [
    breakupTable.listing("own.breakup", [row], { without: ["Breakup"] }),
    !breakups.parent[row] && lead("Its parent is not known."),
    pieces.length > 0 && breakupChart("own.gabbard", row),
    subsection("Pieces", objectTable.listing("own.objects", pieces)),
  ];
}

function clusterView(row) {
  const own = sortedBy(
    tracks.epoch,
    where(tracks.cluster, (name) => name === clusters.name[row]),
  );
  const owners = new Set(pick(tracks.object, own));
  return [
    clusterTable.listing("own.cluster", [row], { without: ["Cluster"] }),
    own.length < clusters.tracks[row] &&
      lead(`These are from the ${whole(own.length)} of its tracks that this report lists.`),
    subsection(
      "Members that are told apart",
      objectTable.listing(
        "own.objects",
        where(objects.name, (name) => owners.has(name)),
      ),
    ),
    subsection("Tracks", trackTable.listing("own.tracks", own, { without: ["Cluster"] })),
  ];
}
