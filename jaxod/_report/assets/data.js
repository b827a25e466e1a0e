// The page's data, as `packing.py` packed it. A table is an object of columns.

const ARRAY_TYPES = {
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  f2: Uint16Array,
  f4: Float32Array,
  f8: Float64Array,
};

// Many browsers have no array of these.
function halfPrecision(bits) {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return NaN;
  return exponent ? (sign * (1 + fraction) * (1 << exponent)) / 2 ** 15 : (sign * fraction) / 2 ** 14;
}

function unpackNumbers({ packed, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  const values = new ARRAY_TYPES[packed](bytes.buffer);
  return packed === "f2" ? new Float32Array(values).map(halfPrecision) : values;
}

function unpack(value) {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return typeof value[0] === "object" ? value.map(unpack) : value;
  if ("packed" in value) return unpackNumbers(value);
  if ("missing" in value) return new Float32Array(value.missing).fill(NaN);
  if ("codes" in value) return Array.from(unpack(value.codes), (code) => value.words[code]);
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unpack(part)]));
}

const data = unpack(JSON.parse(document.getElementById("data").textContent));
