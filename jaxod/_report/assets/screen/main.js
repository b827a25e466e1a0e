// The report on a screening.

const ONLY_AGAINST_CHOSEN = "It was screened only against the chosen objects. Other approaches were not looked for. ";

const { objects, docked } = data;

const objectTable = new Table(
  "Objects",
  [
    nameColumn("Object", "object", objects.name),
    termColumn("Status", objects.status, termOf),
    textColumn("Number", objects.number),
    textColumn("Designator", objects.designator),
    textColumn("Ephemeris", objects.ephemeris),
    numberColumn("Radius", "m", objects.radius, nominal),
  ],
  { filters: { Status: wordFilter(objects.status) } },
);

const dockedTable = new Table("Pairs that move as one", [
  nameColumn("Object 1", "object", docked.first),
  nameColumn("Object 2", "object", docked.second),
  timeColumn("From", docked.earliest),
  timeColumn("To", docked.latest),
]);

const leftOut =
  approaches.total > ranks.length &&
  `The likeliest ${whole(ranks.length)} approaches are listed; approaches.csv has all ${whole(approaches.total)}.`;

function overview() {
  const planes = encounterCharts("plane", approachTable.rows);
  return planes && section("The likeliest encounters", planes, probabilityChart());
}

function approachesView() {
  const order = "The likeliest first; those without a probability come last. A rank leads to the encounter plane. ";
  return section("Approaches", lead(order, leftOut), approachTable.listing("approaches"));
}

function objectsView() {
  const pairs = dockedTable.rows.length > 0 && subsection(dockedTable.title, dockedTable.listing("docked"));
  return section("Objects", objectTable.listing("objects"), pairs);
}

// An operator's ephemeris has the name of the object that it replaced.
function objectView(row) {
  const name = objects.name[row];
  const namesakes = where(objects.name, (other) => other === name);
  const involving = ({ first, second }) => where(first, (other, pair) => other === name || second[pair] === name);
  const [own, partners] = [involving(approaches), involving(docked)];
  const terms = pick(objects.status, namesakes).map(termOf);
  const screened = namesakes.filter((each) => objects.screened[each]);
  const scope = !screened.some((each) => objects.chosen[each]) && ONLY_AGAINST_CHOSEN;
  const found = [(scope || leftOut) && lead(scope, leftOut), approachTable.listing("own.approaches", own)];
  return [
    terms.map((term) => lead(termElement(term), `: ${term.meaning}`)),
    objectTable.listing("own.object", namesakes, { without: ["Object"] }),
    subsection("Approaches", screened.length ? found : lead("They were not looked for.")),
    encounterCharts("own.plane", own),
    partners.length > 0 && subsection(dockedTable.title, dockedTable.listing("own.docked", partners)),
  ];
}

start({
  views: {
    overview: { title: "Overview", render: overview },
    approaches: { title: "Approaches", render: approachesView },
    objects: { title: "Objects", render: objectsView },
  },
  tables: { objects: objectTable, approaches: approachTable, docked: dockedTable },
  kinds: {
    approach: { names: ranks, render: approachView },
    object: { names: objects.name, render: objectView },
  },
  leftOut,
});
