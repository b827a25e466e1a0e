// All the objects, and the view of one.

const MOST_NAMED_ROWS = 20;
const MOST_TIMELINES = 300;

const EITHER_SIGN =
  "A burn across the orbit turns the plane as the opposite one would, half a revolution earlier or later. The sign " +
  "here goes with the likeliest time, but the window has room for the other.";

const allObjects = objectTable.rows;
const shapeOf = (row) => `${whole(objects.perigee[row])} × ${whole(objects.apogee[row])} km`;

const objectPoints = {
  target: (row) => opening("object", objects.name[row]),
  describe: (row) =>
    `${objects.name[row]} ${objects.title[row]}\n${shapeOf(row)}, ` +
    `${fixed(2)(objects.inclination[row])}°, ${fixed(2)(objects.period[row])} min`,
};

// `parent` has the row of a breakup's parent, if that is among the objects.
function gabbardChart(id, title, rows, { parent = [], caption } = {}) {
  const { period: x, perigee, apogee } = objects;
  const all = [...rows, ...parent];
  return chart(id, {
    title,
    caption,
    tall: true,
    x: { title: "Period, min", range: extent(pick(x, all)) },
    y: { title: "Height, km", range: extent(pick(perigee, all), pick(apogee, all)) },
    layers: [
      { ...objectPoints, word: "apogee", colour: "orange", rows, x, y: apogee },
      { ...objectPoints, word: "perigee", colour: "blue", rows, x, y: perigee },
      { ...objectPoints, word: "parent", colour: "ink", radius: 4, rows: parent, x, y: apogee },
      { ...objectPoints, colour: "ink", radius: 4, rows: parent, x, y: perigee },
    ],
  });
}

function planesChart() {
  const { node: x, inclination: y, change } = objects;
  const layer = (term) => ({ ...objectPoints, ...term, rows: where(change, (word) => word === term.word), x, y });
  return chart("planes", {
    title: "Orbital planes",
    caption: "Objects with one origin share an inclination; their nodes drift apart.",
    tall: true,
    x: { title: "Right ascension of the ascending node, °", range: [-5, 365], steps: [30, 60, 90] },
    y: { title: "Inclination, °", range: extent(y) },
    layers: termsIn(change).reverse().map(layer),
  });
}

function sightingsChart() {
  const order = sortedBy(objects.first, allObjects);
  const ranks = new Map(order.map((row, place) => [objects.name[row], place + 1]));
  const y = Float32Array.from(tracks.object, (name) => ranks.get(name));
  const rows = where(y, Number.isFinite);
  const names = order.length <= MOST_NAMED_ROWS && shortened(pick(objects.name, order));
  const describe = (row) =>
    `${tracks.object[row]}\n${tracks.name[row]} from ${tracks.station[row]}\n${utc(tracks.epoch[row])}`;
  const target = (row) => opening("object", tracks.object[row]);
  return chart("sightings", {
    title: "Tracks of each object",
    caption: "One row for each object, in the order of first sighting.",
    tall: true,
    x: timeAxis(extent(pick(tracks.epoch, rows))),
    y: { title: names ? "" : "Objects", range: extent([0.5, order.length + 0.5]), integer: true, names },
    layers: [{ colour: "blue", rows, x: tracks.epoch, y, describe, target }],
  });
}

const WHOLE_GABBARD = { caption: "The fragments of a breakup form an X about the parent's orbit." };

function objectsView() {
  return section(
    "Objects",
    lead("Osculating elements at each object's latest track."),
    objectTable.listing("objects"),
    inPairs(gabbardChart("gabbard", "Gabbard diagram", allObjects, WHOLE_GABBARD), planesChart()),
    allObjects.length <= MOST_TIMELINES && sightingsChart(),
  );
}

function objectView(row) {
  const name = objects.name[row];
  const own = sortedBy(
    tracks.epoch,
    where(tracks.object, (owner) => owner === name),
  );
  const made = where(manoeuvres.object, (mover) => mover === name).reverse();
  const bands = manoeuvreBands(made, objects.epoch[row]);
  const events = eventsOf(row, own);
  const residuals = trackResiduals(own, { range: widened(extent(pick(tracks.epoch, own)), HOUR), bands });
  const change = termOf(objects.change[row]);
  return [
    lead(termElement(change), `: ${change.meaning} `, objects.note[row]),
    own.length < objects.tracks[row] &&
      lead(
        `This report lists ${whole(own.length)} of its ${counted(objects.tracks[row], "track")}, `,
        "and may leave out the manoeuvres among the others.",
      ),
    events.length > 0 && subsection("Events", inPairs(bullets(events), groundChart("own.ground", row))),
    made.length > 0 &&
      subsection(
        "Manoeuvres",
        made.some((burn) => hasEitherSign(burn, objects.period[row] * MINUTE)) && lead(EITHER_SIGN),
        manoeuvreTable.listing("own.manoeuvres", made, { without: ["Object"] }),
      ),
    abreast(objectFacts(row)),
    meanOrbitSection(name, own, bands),
    residuals.length > 0 && subsection("Residuals", abreast(residuals)),
    subsection("Tracks", trackTable.listing("own.tracks", own, { without: ["Object"] })),
  ];
}

function hasEitherSign(burn, period) {
  const { across, sigmaAcross, earliest, latest } = manoeuvres;
  return Math.abs(across[burn]) > 3 * sigmaAcross[burn] && latest[burn] - earliest[burn] > period / 2;
}

function objectFacts(row) {
  const of = (column, format, unit) => withUnit(format(objects[column][row]), unit);
  const sizeOf = (column) => (Math.abs(objects[column][row]) > 0 ? objects[column][row] : NaN);
  return [
    facts("In the catalogue", {
      Name: objects.title[row],
      Number: objects.number[row],
      Designator: objects.designator[row],
    }),
    facts("Orbit", {
      Epoch: utc(objects.epoch[row]),
      Heights: `${fixed(1)(objects.perigee[row])} × ${of("apogee", fixed(1), "km")}`,
      Inclination: of("inclination", fixed(3), "°"),
      Node: of("node", fixed(3), "°"),
      Period: of("period", fixed(3), "min"),
      Drag: withUnit(withDoubt(sizeOf("drag"), objects.sigmaDrag[row]), "m²/kg"),
      Thrust: withUnit(brief(1e3 * sizeOf("thrust")), "mm/s²"),
    }),
    facts("Uncertainty of the position, 1σ", {
      Along: of("sigmaAlong", brief, "m"),
      Across: of("sigmaAcross", brief, "m"),
      Radial: of("sigmaRadial", brief, "m"),
    }),
    facts("Fit", {
      Tracks: whole(objects.tracks[row]),
      "First seen": minute(objects.first[row]),
      "χ²": `${of("chi2", fixed(1))} on ${of("dof", whole)} degrees of freedom`,
      "Range RMS": of("rangeRms", fixed(1), "m"),
      Forces: objects.forces[row],
    }),
  ];
}

function eventsOf(row, own) {
  const ejection = ["Along", "Across", "Radial"].map((direction) => objects[`ejection${direction}`][row]);
  const [along, across, radial] = ejection.map(brief);
  const thrown =
    ejection.every(Number.isFinite) && `, thrown off at ${along} m/s along, ${across} across and ${radial} radially`;
  const parentOf = where(breakups.parent, (parent) => parent === objects.name[row]);
  return [
    objects.reentry[row] > 0 && reentryText(row),
    objects.breakup[row] && ["A piece of ", nameLink("breakup", objects.breakup[row]), thrown],
    ...parentOf.map((at) => [
      "The parent of ",
      nameLink("breakup", breakups.name[at]),
      `, at ${utc(breakups.time[at])}`,
    ]),
    ...[...new Set(pick(tracks.cluster, own))].map((name) => name && ["A member of ", nameLink("cluster", name)]),
    objects.merged[row] && `Was also known as ${objects.merged[row].replaceAll(" ", ", ")}`,
  ].filter(Boolean);
}
