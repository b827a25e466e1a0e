// Reads the page's data, and joins the lists and charts through the selected object.

const ARRAY_TYPES = { i1: Int8Array, i2: Int16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

function unpack({ packed, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new ARRAY_TYPES[packed](bytes.buffer);
}

function readData() {
  const data = JSON.parse(document.getElementById("data").textContent);
  for (const table of Object.values(data)) {
    for (const [name, column] of Object.entries(table)) if (column?.packed) table[name] = unpack(column);
  }
  return data;
}

// The row of the object that the reader is following, or -1.
class ObjectSelection {
  object = -1;
  #watchers = [];

  watch(watcher) {
    this.#watchers.push(watcher);
  }

  choose(object) {
    this.object = object;
    for (const watcher of this.#watchers) watcher();
  }
}

function start() {
  const data = readData();
  const selection = new ObjectSelection();
  const listings = { change: listObjects(data, selection), status: listTracks(data, selection) };
  listCandidates(data);
  drawFigures(data, selection);
  showEvents(data, selection);
  showDossier(data, selection);

  const chip = document.getElementById("selection");
  chip.onclick = () => selection.choose(-1);
  selection.watch(() => {
    Object.assign(chip, { hidden: selection.object < 0, textContent: data.objects.name[selection.object] });
  });
  for (const [kind, listing] of Object.entries(listings)) {
    for (const button of document.querySelectorAll(`[data-${kind}]`)) {
      button.onclick = () => {
        selection.choose(-1);
        listing.showOnly(button.dataset[kind]);
        listing.root.scrollIntoView();
      };
    }
  }
}

start();
