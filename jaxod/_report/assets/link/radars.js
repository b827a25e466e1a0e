// The radars: what was stated and estimated of each, and its residuals before and after calibration.

const RADARS_DRAWN = 6;
const VERDICTS = new Map([
  ["estimate applied", "orange"],
  ["stated value kept", "blue"],
]);

const { terms } = data;
const busiestRadars = sortedBy(
  radars.tracks.map((count) => -count),
  indices(radars.name.length),
);

const radarTable = new Table(
  "Radars",
  [
    nameColumn("Radar", "radar", radars.name),
    numberColumn("Latitude", "°", radars.latitude, fixed(2)),
    numberColumn("Longitude", "°", radars.longitude, fixed(2)),
    numberColumn("Tracks", "", radars.tracks, whole),
    numberColumn("Linked", "", radars.linked, whole),
    ...QUANTITIES.map(({ key, title, unit }) => numberColumn(title, `RMS, ${unit}`, radars.rms[key], brief)),
  ],
  { rows: busiestRadars },
);

const termCell = (values) => (row) => withUnit(nominal(values[row]), terms.unit[row]);
const termTable = new Table("Noise and errors", [
  { ...textColumn("Term", terms.title), style: () => "long" },
  { ...numberColumn("Stated", "", terms.stated), cell: termCell(terms.stated) },
  numberColumn("Estimate", "", terms.estimate, (value, row) =>
    withUnit(withDoubt(value, terms.sigma[row]), terms.unit[row]),
  ),
  { ...numberColumn("Used", "", terms.used), cell: termCell(terms.used) },
  termColumn("Verdict", terms.verdict, (word) => ({ word, colour: VERDICTS.get(word) ?? "grey" })),
]);

const termsOf = (row) => where(terms.station, (name) => name === radars.name[row]);
const pointsFrom = (row) =>
  pointsOf(where(tracks.station, (name, track) => name === radars.name[row] && tracks.counted[track]));

function radarsView() {
  const working = busiestRadars.filter((row) => radars.tracks[row]);
  const summary = (row, place) =>
    subsection(
      nameLink("radar", radars.name[row]),
      termTable.listing(
        `radar${row + 1}.terms`,
        termsOf(row).filter((term) => terms.notable[term]),
      ),
      place < RADARS_DRAWN && calibrationCharts(`radar${row + 1}`, pointsFrom(row)),
    );
  return section(
    "Radars",
    lead(
      "An error or a residual is measured minus true. An estimate is applied only where it stands out clearly; ",
      "otherwise the stations file's value is kept. A radar's own view has every term, and its residuals.",
    ),
    radarTable.listing("radars"),
    working.map(summary),
  );
}

function radarView(row) {
  const rows = pointsFrom(row);
  const measured = measuredIn(points.residual, rows);
  const means = measured.map(
    ({ key, title, unit }) => `${title.toLowerCase()} ${withUnit(brief(radars.mean[key][row]), unit)}`,
  );
  return [
    radars.note[row] && lead(`It is not as its file says: ${radars.note[row]}.`),
    radarTable.listing("own.radar", [row], { without: ["Radar"] }),
    measured.length > 0 && [
      subsection("Residuals", calibrationCharts("own.residuals", rows)),
      subsection(
        "Their scatter",
        lead(`Means: ${means.join(", ")}.`),
        abreast(measured.map((each) => histogram("own.scatter", rows, each))),
      ),
    ],
    subsection(
      termTable.title,
      termTable.listing(
        "own.terms",
        termsOf(row).sort((a, b) => terms.notable[b] - terms.notable[a]),
      ),
    ),
    hasTrends && subsection("From run to run", radarTrends(radars.name[row])),
  ];
}

// One quantity by time, azimuth and elevation. The one that calibration changed most is shown first.
function calibrationCharts(id, rows) {
  const size = (column) => Math.sqrt(rows.reduce((sum, row) => sum + (points.used[row] * column?.[row] ** 2 || 0), 0));
  const effect = ({ key }) => size(points.calibration[key]) / size(points.residual[key]) || 0;
  const measured = measuredIn(points.residual, rows).sort((a, b) => effect(b) - effect(a));
  if (!measured.length) return false;
  const titles = measured.map(({ title }) => title);
  const quantity = measured[titles.indexOf(choice(`${id}.of`, titles))];
  const [after, change] = [points.residual[quantity.key], points.calibration[quantity.key]];
  const stages = [
    { name: "after", values: after, colour: "blue", title: effect(quantity) ? "After calibration" : quantity.title },
  ];
  if (effect(quantity)) {
    const values = after.map((value, row) => value + change[row]);
    stages.unshift({ name: "before", values, colour: "teal", title: "Before calibration" });
  }
  const used = rows.filter((row) => points.used[row]);
  const y = residualAxis(quantity.unit, ...stages.map(({ values }) => pick(values, used)));
  const abscissas = [
    ["time", pointTimes, timeAxis(extent(pick(pointTimes, rows)))],
    ["azimuth", points.azimuth, { title: "Azimuth, °", range: [0, 360], steps: [30, 60, 90] }],
    ["elevation", points.elevation, { title: "Elevation, °", range: extent(pick(points.elevation, rows)) }],
  ].filter(([, column]) => rows.some((row) => !isNaN(column[row])));
  const draw = ({ name, values, colour, title }) =>
    abscissas.map(([by, column, x]) => {
      const dots = pointLayers(rows, column, values, quantity.unit, { colour });
      const layers = [...dots, medianLayer(rows, column, values, x.range, quantity.unit)];
      return chart(`${id}.${quantity.key}.${name}.${by}`, { title: `${title}, by ${by}`, x, y, layers });
    });
  const note = [
    calibrationNote(effect(quantity) > 0, change && used.every((row) => isNaN(change[row]))),
    isSample && ` This is a random sample of ${counted(rows.length, "point")}.`,
    " Points beyond the scale are drawn at its edge.",
  ];
  return [
    element("div", { class: "controls" }, menu("Residuals of", `${id}.of`, titles), element("span", {}, note)),
    stages.map((stage) => abreast(draw(stage))),
  ];
}

function calibrationNote(changed, unrecorded) {
  if (changed) return "“Before” takes the stations file at its word, against the same orbits.";
  return unrecorded ? "This result does not record them before calibration." : "Calibration did not change these.";
}
