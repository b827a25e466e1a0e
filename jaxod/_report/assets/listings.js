// The report's lists of objects, tracks and candidates.

const textColumn = (title, values) => ({ title, value: (row) => values[row] });
const codedColumn = (title, codes, words) => ({ title, value: (row) => words[codes[row]] ?? "" });
const numberColumn = (title, unit, values, format, hint) => ({ title, unit, format, hint, value: (row) => values[row] });
const minuteColumn = (title, values) => numberColumn(title, "UTC", values, (seconds) => utc(seconds, 16));

function termColumn(title, codes, terms) {
  return { title, value: (row) => terms[codes[row]].word, term: (row) => terms[codes[row]] };
}

function termFilters(codes, terms) {
  return new Map(terms.flatMap(({ word, total }, code) => (total ? [[word, (row) => codes[row] === code]] : [])));
}

function orbitColumns(orbits) {
  return [
    numberColumn("Perigee", "km", orbits.perigee, fixed(1)),
    numberColumn("Apogee", "km", orbits.apogee, fixed(1)),
    numberColumn("Incl.", "°", orbits.inclination, fixed(3), "Inclination"),
    numberColumn("Node", "°", orbits.node, fixed(2), "Right ascension of the ascending node"),
    numberColumn("Period", "min", orbits.period, fixed(2)),
    numberColumn("σ", "km", orbits.sigma, fixed(3), "Uncertainty of the position at the epoch, over all three axes"),
    numberColumn("χ²/dof", "", orbits.reducedChi2, fixed(2), "Near 1 when the residuals match the radars' noise"),
  ];
}

function listObjects({ objects, changes, breakups }, selection) {
  const filters = termFilters(objects.change, changes);
  if (objects.merged.includes(1)) filters.set("merged", (row) => objects.merged[row]);
  if (objects.thrusting.includes(1)) filters.set("under thrust", (row) => objects.thrusting[row]);
  breakups.name.forEach((name, code) => filters.set(`pieces of ${name}`, (row) => objects.breakup[row] === code));
  const columns = [
    textColumn("Object", objects.name),
    termColumn("Change", objects.change, changes),
    numberColumn("Tracks", "", objects.tracks, whole),
    minuteColumn("Last seen", objects.epoch),
    ...orbitColumns(objects),
    numberColumn("Range", "RMS, m", objects.rangeRms, fixed(1)),
    numberColumn("Drag", "m²/kg", objects.drag, fixed(4), "Drag coefficient times area over mass"),
    ...(objects.designator.some(Boolean) ? [textColumn("Designator", objects.designator)] : []),
    ...(objects.remark.some(Boolean) ? [textColumn("Remark", objects.remark)] : []),
  ];
  const { length } = objects.name;
  const listing = new Listing("object-list", { length, columns, filters, selection, objectOf: (row) => row });
  selection.watch(() => listing.reveal(selection.object));
  return listing;
}

function listTracks({ tracks, objects, statuses }, selection) {
  const listing = new Listing("track-list", {
    selection,
    length: tracks.name.length,
    objectOf: (row) => tracks.object[row],
    includes: (row) => selection.object < 0 || tracks.object[row] === selection.object,
    filters: termFilters(tracks.status, statuses),
    columns: [
      textColumn("Track", tracks.name),
      termColumn("Status", tracks.status, statuses),
      codedColumn("Object", tracks.object, objects.name),
      codedColumn("Station", tracks.station, tracks.stations),
      ...(tracks.labels.some(Boolean) ? [codedColumn("Label in file", tracks.label, tracks.labels)] : []),
      numberColumn("Mean time", "UTC", tracks.epoch, (seconds) => utc(seconds)),
      numberColumn("Points", "", tracks.points, whole),
      numberColumn("Range", "RMS, m", tracks.rangeRms, fixed(1)),
      numberColumn("Angles", "RMS, °", tracks.angleRms, fixed(4)),
      ...(tracks.reasons.some(Boolean) ? [{ ...codedColumn("Why", tracks.reason, tracks.reasons), prose: true }] : []),
    ],
  });
  selection.watch(() => listing.showOnly(null));
  return listing;
}

function listCandidates({ candidates }) {
  const { first, second, status, epoch } = candidates;
  return new Listing("candidate-list", {
    length: first.length,
    filters: new Map([...new Set(status)].map((word) => [word, (row) => status[row] === word])),
    columns: [
      textColumn("Track 1", first),
      textColumn("Track 2", second),
      textColumn("Status", status),
      minuteColumn("Epoch", epoch),
      ...orbitColumns(candidates),
    ],
  });
}
