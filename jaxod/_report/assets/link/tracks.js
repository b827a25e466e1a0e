// All the tracks, the view of one, and the notes on the input.

const MOST_TIME_BINS = 120;
const TIME_UNITS = [
  [DAY, "d"],
  [HOUR, "h"],
  [MINUTE, "min"],
  [1, "s"],
];

const datedTracks = where(tracks.epoch, (epoch, row) => tracks.counted[row] && !isNaN(epoch));
const tracksLeftOut =
  tracks.total > tracks.name.length &&
  `Of earlier runs' tracks, only the latest are listed; tracks.csv has ${whole(tracks.total - tracks.name.length)} more.`;

function activityChart({ tall } = {}) {
  const [first, last] = widened(extent(pick(tracks.epoch, datedTracks)), MINUTE);
  const width = timeStep((last - first) / MOST_TIME_BINS);
  const range = [Math.floor(first / width) * width, Math.ceil(last / width) * width];
  const count = Math.round((range[1] - range[0]) / width);
  const x = binCentres(range, count);
  let top = new Float64Array(count);
  const layers = termsIn(pick(tracks.status, datedTracks)).map((term) => {
    const [base, y] = [top, top.slice()];
    for (const row of datedTracks) if (tracks.status[row] === term.word) y[binOf(tracks.epoch[row], range, count)]++;
    const describe = (bin) => `${whole(y[bin] - base[bin])} ${term.word}\nfrom ${utc(x[bin] - width / 2)}`;
    top = y;
    return { ...term, rows: where(y, (total, bin) => total > base[bin]), x, y, base, width, describe };
  });
  const [size, unit] = TIME_UNITS.find(([size]) => width >= size);
  return chart("activity", {
    title: data.daily ? "This run's tracks over time" : "Tracks over time",
    tall,
    x: timeAxis(range),
    y: { title: `Tracks in ${width / size} ${unit}`, range: [0, 1.06 * Math.max(...top)], integer: true },
    layers,
  });
}

function tracksView() {
  return section(
    "Tracks",
    lead("Those that no orbit uses come first. ", tracksLeftOut),
    datedTracks.length > 0 && activityChart(),
    trackTable.listing("tracks"),
    candidateTable.rows.length > 0 &&
      subsection(
        "Candidates",
        lead("Pairs of tracks that fit one orbit, but are unconfirmed or ambiguous. Another pass would decide."),
        candidateTable.listing("candidates"),
      ),
  );
}

function trackView(row) {
  const name = tracks.name[row];
  const pairs = where(candidates.first, (first, pair) => first === name || candidates.second[pair] === name);
  const range = widened(extent(pick(pointTimes, pointsOf([row]))), 10);
  const residuals = isSample ? [] : trackResiduals([row], { range });
  const means = QUANTITIES.map(({ key, title, unit }) => [title, withUnit(brief(tracks.mean[key][row]), unit)]);
  return [
    trackTable.listing("own.track", [row], { without: ["Track"] }),
    residuals.length ? subsection("Residuals", abreast(residuals)) : facts("Mean residuals", Object.fromEntries(means)),
    pairs.length > 0 && subsection("Candidates", candidateTable.listing("own.candidates", pairs)),
  ];
}

const skippedTable = new Table("Skipped rows", [
  textColumn("File", data.skipped.file),
  numberColumn("Line", "", data.skipped.line, String),
  proseColumn("Cause", data.skipped.cause),
]);

function inputView() {
  const { total } = data.skipped;
  const unusable = where(tracks.points, (count, row) => !count && tracks.counted[row]);
  const more =
    total > skippedTable.rows.length &&
    ` These are the first ${whole(skippedTable.rows.length)}; skipped.csv has them all.`;
  return section(
    "Input",
    data.isHistory
      ? lead("The warnings, the notes and the skipped rows are those of the last run alone.")
      : !total && !unusable.length && lead("No row was skipped in the files of tracks, and every track was read."),
    data.notes.length > 0 && subsection("What was assumed or worked out", bullets(data.notes)),
    unusable.length > 0 &&
      subsection("Tracks that were left out", trackTable.listing("unusable", unusable, { without: ["Points"] })),
    total > 0 &&
      subsection(
        skippedTable.title,
        lead(`${counted(total, "row")} could not be used.`, more),
        skippedTable.listing("skipped"),
      ),
  );
}
