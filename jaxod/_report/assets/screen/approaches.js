// Close approaches, the likeliest first, and their encounter planes.

const PLANES_DRAWN = 4;
const ELLIPSE_STEPS = 96;
const THINNEST_TO_SCALE = 8; // a ratio of the plane's width to its height

const { approaches } = data;
const ranks = approaches.first.map((_, row) => String(row + 1));
const metres = (column) => column.map((km) => 1e3 * km);

function odds(probability) {
  if (probability < data.negligible) return `< ${powerOfTen(Math.round(Math.log10(data.negligible)))}`;
  if (isNaN(probability)) return MISSING;
  const [digits, exponent] = probability.toExponential(1).split("e");
  return `${digits}·${powerOfTen(Number(exponent))}`;
}

const approachTable = new Table(
  "Approaches",
  [
    numberColumn("Rank", "", ranks.map(Number), (_, row) => nameLink("approach", ranks[row]), "By probability"),
    nameColumn("Object 1", "object", approaches.first),
    nameColumn("Object 2", "object", approaches.second),
    timeColumn("Time", approaches.time, utc),
    numberColumn("Miss", "m", metres(approaches.miss), whole),
    numberColumn("Radial", "m", metres(approaches.radial), whole),
    numberColumn("Speed", "km/s", approaches.speed, brief),
    numberColumn("Probability", "", approaches.probability, odds),
    numberColumn(
      "At most",
      "",
      approaches.greatest,
      odds,
      "The greatest that any scaling of the covariance would give",
    ),
    termColumn("Status", approaches.status, termOf),
  ],
  { filters: { Status: wordFilter(approaches.status) }, aliases: [approaches.first, approaches.second].map(aliasesOf) },
);

const hasPlane = (row) => approaches.sigmaMajor[row] > 0;
const pairOf = (row) => `${approaches.first[row]} and ${approaches.second[row]}`;

function ellipseLayer([x, y], [major, minor], style) {
  const turns = indices(ELLIPSE_STEPS + 1).map((step) => (2 * Math.PI * step) / ELLIPSE_STEPS);
  const outline = {
    x: turns.map((turn) => x + major * Math.cos(turn)),
    y: turns.map((turn) => y + minor * Math.sin(turn)),
  };
  return { rows: indices(turns.length), radius: 0, line: 1.5, ...outline, ...style };
}

// The plane across the relative velocity, on the axes of the combined uncertainty. They collide inside the disc.
function encounterChart(id, row, { title, tall }) {
  const inMetres = (...names) => names.map((name) => 1e3 * approaches[name][row]);
  const [miss, sigmas, radius] = [
    inMetres("missMajor", "missMinor"),
    inMetres("sigmaMajor", "sigmaMinor"),
    approaches.radius[row],
  ];
  const [x, y] = [0, 1].map((axis) =>
    extent(
      [-radius, radius],
      [-3, 3].map((side) => miss[axis] + side * sigmas[axis]),
    ),
  );
  const equal = x[1] - x[0] < THINNEST_TO_SCALE * (y[1] - y[0]);
  const dot = ([x, y], colour, text) => ({ colour, rows: [0], x: [x], y: [y], radius: 2.5, describe: () => text });
  const contour = (count) =>
    ellipseLayer(
      miss,
      sigmas.map((sigma) => count * sigma),
      { word: count === 1 && "1, 2 and 3σ", colour: "blue", opacity: 1.3 - 0.3 * count },
    );
  return chart(id, {
    title,
    tall,
    equal,
    caption: `Probability ${odds(approaches.probability[row])}.${equal ? "" : " The two axes have different scales."}`,
    x: { title: "Major axis, m", range: x },
    y: { title: "Minor axis, m", range: y },
    layers: [
      ...[1, 2, 3].map(contour),
      ellipseLayer([0, 0], [radius, radius], { word: "collision", colour: "red" }),
      dot([0, 0], "red", `${approaches.first[row]}\nCombined radius ${nominal(radius)} m`),
      dot(miss, "blue", `${approaches.second[row]}\nMisses by ${whole(1e3 * approaches.miss[row])} m`),
    ],
  });
}

function encounterCharts(id, rows) {
  const title = (row) => link(opening("approach", ranks[row]), `${ranks[row]}. ${pairOf(row)}`);
  const drawn = rows.filter(hasPlane).slice(0, PLANES_DRAWN);
  return (
    drawn.length > 0 && abreast(drawn.map((row) => encounterChart(`${id}${ranks[row]}`, row, { title: title(row) })))
  );
}

function probabilityChart() {
  const floor = Math.log10(data.negligible);
  const y = approaches.probability.map((probability) => Math.max(Math.log10(probability), floor));
  const rated = where(y, Number.isFinite);
  const describe = (row) => `${pairOf(row)}\n${odds(approaches.probability[row])} at ${utc(approaches.time[row])}`;
  const target = (row) => opening("approach", ranks[row]);
  const layer = (term) => ({
    ...term,
    rows: rated.filter((row) => approaches.status[row] === term.word),
    x: approaches.time,
    y,
    describe,
    target,
  });
  return (
    rated.length > 0 &&
    chart("probabilities", {
      title: "Probability over time",
      caption: `Below ${odds(data.leastProbability)}, only approaches within the gate are listed. Negligible ones are drawn at the bottom.`,
      x: timeAxis(widened(extent(approaches.time), HOUR)),
      y: { title: "Probability", range: extent([floor, floor + 6], pick(y, rated)), log: true },
      layers: termsIn(approaches.status).map(layer),
    })
  );
}

function approachView(row) {
  const of = (column, scale, format, unit) => withUnit(format(scale * approaches[column][row]), unit);
  const term = termOf(approaches.status[row]);
  const [first, second] = [approaches.first[row], approaches.second[row]].map((name) => nameLink("object", name));
  return [
    lead(termElement(term), `: ${term.meaning}`),
    abreast(
      facts("Closest approach", {
        "Object 1": first,
        "Object 2": second,
        Time: utc(approaches.time[row], 23),
        Speed: of("speed", 1, brief, "km/s"),
      }),
      facts("Miss, on the axes of object 1", {
        Distance: of("miss", 1e3, whole, "m"),
        Radial: of("radial", 1e3, whole, "m"),
        Transverse: of("transverse", 1e3, whole, "m"),
        Normal: of("normal", 1e3, whole, "m"),
      }),
      facts("Collision", {
        Probability: odds(approaches.probability[row]),
        "At most": odds(approaches.greatest[row]),
        "Combined radius": of("radius", 1, nominal, "m"),
        "1σ in the plane": hasPlane(row) && `${of("sigmaMajor", 1e3, brief)} × ${of("sigmaMinor", 1e3, brief, "m")}`,
      }),
    ),
    hasPlane(row) && encounterChart("own.plane", row, { title: "The encounter plane", tall: true }),
  ];
}
