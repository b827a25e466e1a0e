// The lists of a linkage. The views, the open items and the search all show rows of these.

const { objects, candidates, manoeuvres, breakups, clusters, tracks, points, radars } = data;

function orbitColumns(orbits) {
  const sigma = orbits.sigmaAlong.map((along, row) =>
    Math.hypot(along, orbits.sigmaAcross[row], orbits.sigmaRadial[row]),
  );
  return [
    numberColumn("Perigee", "km", orbits.perigee, fixed(1)),
    numberColumn("Apogee", "km", orbits.apogee, fixed(1)),
    numberColumn("Incl.", "°", orbits.inclination, fixed(3), "Inclination"),
    numberColumn("Node", "°", orbits.node, fixed(2), "Right ascension of the ascending node"),
    numberColumn("σ", "m", sigma, brief, "Uncertainty of the position at the epoch, over all three axes"),
    numberColumn("χ²/dof", "", reducedChi2(orbits), fixed(2), "Near 1 when the residuals match the radars' noise"),
  ];
}

// The end of a span that has a start; where there is none, a `word`, which sorts last.
function endColumn(ends, starts, word) {
  const values = ends.map((end, row) => end || (starts[row] && Infinity));
  return timeColumn("Latest", values, (end) => (end === Infinity ? word : minute(end)));
}

function reducedChi2({ chi2, dof }) {
  return chi2.map((value, row) => (dof[row] > 0 ? value / dof[row] : NaN));
}

const objectTable = new Table(
  "Objects",
  [
    nameColumn("Object", "object", objects.name),
    textColumn("Catalogue name", objects.title),
    termColumn("Change", objects.change, termOf),
    numberColumn("Tracks", "", objects.tracks, whole),
    timeColumn("Last seen", objects.epoch),
    ...orbitColumns(objects),
    numberColumn("Range", "RMS, m", objects.rangeRms, fixed(1)),
    numberColumn("Drag", "m²/kg", objects.drag, fixed(4), "Drag coefficient times area over mass"),
  ],
  {
    aliases: [aliasesOf(objects.name), objects.breakup],
    filters: {
      Change: wordFilter(objects.change),
      Event: new Map([
        ["under thrust", (row) => Math.abs(objects.thrust[row]) > 0],
        ["re-entering", (row) => objects.reentryState[row] === "coming"],
        ["merged", (row) => objects.merged[row] !== ""],
        ...breakups.name.map((name) => [`pieces of ${name}`, (row) => objects.breakup[row] === name]),
      ]),
    },
  },
);

const reasons = tracks.reason.map(
  (reason, row) => reason || (tracks.object[row] ? "" : termOf(tracks.status[row]).meaning),
);
const byRun = (flags) =>
  new Map([
    ["this run", (row) => flags[row]],
    ["earlier runs", (row) => !flags[row]],
  ]);

const trackTable = new Table(
  "Tracks",
  [
    nameColumn("Track", "track", tracks.name),
    termColumn("Status", tracks.status, termOf),
    nameColumn("Object", "object", tracks.object),
    textColumn("Station", tracks.station, (row) => stationLink(tracks.station[row])),
    textColumn("Label in file", tracks.label),
    nameColumn("Cluster", "cluster", tracks.cluster),
    timeColumn("Mean time", tracks.epoch, utc),
    numberColumn("Points", "", tracks.points, whole),
    numberColumn("Range", "RMS, m", tracks.rangeRms, fixed(1)),
    numberColumn("Angles", "RMS, °", tracks.angleRms, fixed(4)),
    proseColumn("Why", reasons),
  ],
  {
    rows: [...where(reasons, Boolean), ...where(reasons, (reason) => !reason)],
    aliases: [aliasesOf(tracks.object)],
    filters: { Status: wordFilter(tracks.status), Station: wordFilter(tracks.station), Run: byRun(tracks.counted) },
  },
);

// A station that is not listed has no view.
function stationLink(name) {
  return radars.name.includes(name) ? nameLink("radar", name) : name;
}

const candidateTable = new Table(
  "Candidates",
  [
    nameColumn("Track 1", "track", candidates.first),
    nameColumn("Track 2", "track", candidates.second),
    termColumn("Status", candidates.status, termOf),
    timeColumn("Epoch", candidates.epoch),
    ...orbitColumns(candidates),
  ],
  { filters: { Status: wordFilter(candidates.status) } },
);

const burnSizes = manoeuvres.along.map((along, row) =>
  Math.hypot(along, manoeuvres.across[row] || 0, manoeuvres.radial[row] || 0),
);

const manoeuvreTable = new Table(
  "Manoeuvres",
  [
    nameColumn("Object", "object", manoeuvres.object),
    termColumn("Kind", manoeuvres.kind, termOf),
    numberColumn("Size", "m/s", burnSizes, brief),
    timeColumn("Likeliest", manoeuvres.time),
    timeColumn("Earliest", manoeuvres.earliest),
    endColumn(manoeuvres.latest, manoeuvres.earliest, "still running"),
    doubtColumn(
      "Along",
      "m/s",
      manoeuvres.along,
      manoeuvres.sigmaAlong,
      "With the velocity: positive raises the orbit",
    ),
    doubtColumn("Across", "m/s", manoeuvres.across, manoeuvres.sigmaAcross, "Towards the orbit's pole"),
    doubtColumn("Radial", "m/s", manoeuvres.radial, manoeuvres.sigmaRadial, "Outwards"),
  ],
  {
    aliases: [aliasesOf(manoeuvres.object)],
    filters: {
      Kind: new Map([...wordFilter(manoeuvres.kind), ["still running", (row) => isNaN(manoeuvres.latest[row])]]),
      Run: byRun(manoeuvres.fresh),
    },
  },
);

const breakupTable = new Table("Breakups", [
  nameColumn("Breakup", "breakup", breakups.name),
  nameColumn("Parent", "object", breakups.parent),
  timeColumn("Time", breakups.time, utc),
  numberColumn("±", "s", breakups.sigmaTime, (sigma) => whole(Math.max(sigma, 1)), "Uncertainty of the time"),
  numberColumn("Pieces", "", breakups.pieces, whole),
  numberColumn("Height", "km", breakups.height, whole),
  numberColumn("Latitude", "°", breakups.latitude, fixed(1)),
  numberColumn("Longitude", "°", breakups.longitude, fixed(1)),
]);

const clusterTable = new Table("Clusters", [
  nameColumn("Cluster", "cluster", clusters.name),
  termColumn("State", clusters.state, termOf),
  timeColumn("Last seen", clusters.epoch),
  numberColumn("Objects", "about", clusters.objects, whole),
  numberColumn("Told apart", "", clusters.resolved, whole),
  numberColumn("Tracks", "", clusters.tracks, whole),
  numberColumn("Ambiguous", "tracks", clusters.ambiguous, whole),
  numberColumn("Height", "km", clusters.height, whole),
  numberColumn("Incl.", "°", clusters.inclination, fixed(2), "Inclination"),
]);

const reentriesThatAre = (state) =>
  sortedBy(
    objects.reentry,
    where(objects.reentryState, (word) => word === state),
  );

const reentryTable = new Table(
  "Re-entries",
  [
    nameColumn("Object", "object", objects.name),
    textColumn("Catalogue name", objects.title),
    termColumn("State", objects.reentryState, termOf),
    timeColumn("Re-entry", objects.reentry),
    timeColumn("Earliest", objects.earliest),
    endColumn(objects.latest, objects.earliest, "open"),
    timeColumn("Last seen", objects.epoch),
    ...orbitColumns(objects).slice(0, 3),
  ],
  {
    aliases: [aliasesOf(objects.name)],
    rows: [...reentriesThatAre("coming"), ...reentriesThatAre("past").reverse()],
    filters: { State: wordFilter(objects.reentryState) },
  },
);
