// What happened: the lists of manoeuvres and re-entries, and each breakup's Gabbard diagram.

const KINDS = [
  { word: "burn", colour: RED },
  { word: "thrust", colour: "#a2559c" },
];

// An uncertainty is never shown as zero.
function withDoubt(value, sigma, decimals) {
  const format = fixed(decimals);
  return Number.isFinite(value + sigma) ? `${format(value)} ± ${format(Math.max(sigma, 10 ** -decimals))}` : format(value);
}

function listManoeuvres({ manoeuvres, objects }, selection) {
  const { object, kind, earliest, latest, time } = manoeuvres;
  const sizeColumn = (title, hint) => {
    const [values, sigmas] = [manoeuvres[title.toLowerCase()], manoeuvres[`sigma${title}`]];
    return numberColumn(title, "m/s", values, (value, row) => withDoubt(value, sigmas[row], 3), hint);
  };
  const filters = termFilters(kind, KINDS.map((term, code) => ({ ...term, total: kind.includes(code) })));
  if (latest.some(Number.isNaN)) filters.set("still running", (row) => Number.isNaN(latest[row]));
  new Listing("manoeuvre-list", {
    selection,
    filters,
    length: object.length,
    objectOf: (row) => object[row],
    columns: [
      codedColumn("Object", object, objects.name),
      termColumn("Kind", kind, KINDS),
      minuteColumn("Earliest", earliest),
      numberColumn("Latest", "UTC", latest, (seconds) => (Number.isNaN(seconds) ? "still running" : utc(seconds, 16))),
      minuteColumn("Likeliest", time),
      sizeColumn("Along", "With the velocity: positive raises the orbit"),
      sizeColumn("Across", "Towards the orbit's pole"),
      sizeColumn("Radial", "Outwards"),
    ],
  });
}

function listReentries({ objects }, selection) {
  const { name, reentry, perigee, apogee, inclination, epoch } = objects;
  const order = indices(name.length).filter((row) => Number.isFinite(reentry[row]));
  new Listing("reentry-list", {
    selection,
    order: order.sort((a, b) => reentry[a] - reentry[b]),
    length: name.length,
    filters: new Map(),
    objectOf: (row) => row,
    columns: [
      textColumn("Object", name),
      minuteColumn("Re-entry", reentry),
      minuteColumn("Last seen", epoch),
      numberColumn("Perigee", "km", perigee, fixed(1)),
      numberColumn("Apogee", "km", apogee, fixed(1)),
      numberColumn("Incl.", "°", inclination, fixed(3), "Inclination"),
    ],
  });
}

function drawBreakups({ breakups, objects }, selection) {
  const rows = indices(objects.name.length);
  document.querySelectorAll("figure.breakup").forEach(({ id }, breakup) => {
    const parent = rows.filter((row) => row === breakups.parent[breakup]);
    drawGabbard(id, objects, rows.filter((row) => objects.breakup[row] === breakup), selection, parent);
  });
}

function showEvents(data, selection) {
  if (document.getElementById("manoeuvre-list")) listManoeuvres(data, selection);
  if (document.getElementById("reentry-list")) listReentries(data, selection);
  drawBreakups(data, selection);
}
