// Tables of edits and examples as text.

/** @type {Record<string, number | undefined>} */
const SECONDS = { s: 1, ms: 1e-3, us: 1e-6, "µs": 1e-6, "μs": 1e-6, ns: 1e-9 };
const COLUMNS = ["file", "channel", "t|time", "error", "correction"];

/** Even in quotes, #4.sg2 would begin a comment, and =4.sg2 a formula in a spreadsheet. Such a name gets ./ in front.
 * @param {Rows} rows */
function tableText(rows) {
  /** @param {string} name */
  const quoted = (name) => (/^\w[\w.-]*$/.test(name) ? name : `"${name.replace(/^(?=\s*[#%!'=+@-])/, "./").replaceAll('"', '""')}"`);
  /** @param {number | null} value */
  const number = (value) => (value === null ? "" : Number(value.toPrecision(12)));
  const lines = [...rows.values()]
    .sort((a, b) => a.file.localeCompare(b.file, "en", { numeric: true }) || (a.channel ?? 0) - (b.channel ?? 0))
    .map(({ file, channel, time, error, correction }) =>
      [quoted(file), channel, ...(time === null ? [null, null, null] : [time, error, correction]).map(number)].join(","));
  return ["file,channel,t (s),error (s),correction (s)", ...lines, ""].join("\n");
}

/** @type {(text: string, separator: string) => string[]} */
function cellsOf(text, separator) {
  const cell = new RegExp(`(?:^|${separator}) *(?:"((?:[^"]|"")*)" *|([^${separator}]*))`, "g");
  return [...` ${text}`.matchAll(cell)].map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim());
}

/** A path in lower case, then without its folder, and then without its suffix too. @param {string} path */
function formsOf(path) {
  const plain = path.toLowerCase().replaceAll("\\", "/"), base = plain.slice(plain.lastIndexOf("/") + 1);
  return [plain, base, base.replace(/\.[^.]*$/, "")];
}

/** The name that this page has for a file, which a table may give without its folder or suffix.
 * @type {(name: string, files: string[]) => string} */
function fileNamed(name, files) {
  const [plain, base] = formsOf(name);
  const found = [plain, base, base].map((wanted, n) => files.filter((file) => formsOf(file)[n] === wanted)).find((each) => each.length) ?? [name];
  if (found.length > 1) throw new Error(`${name} could be ${found.join(" or ")}`);
  return found[0];
}

/** For each of the COLUMNS: its index or -1, and the size of its unit, by default that of the times.
 * @type {(cells: string[]) => {index: number, size: number}[] | null} */
function headerOf(cells) {
  const columns = COLUMNS.map((name) => {
    const matches = cells.map((cell) => cell.toLowerCase().match(`^[#\\s]*(?:${name})(?:[\\s_(\\[]+(${Object.keys(SECONDS).join("|")})[)\\]]?)?$`));
    return { index: matches.findIndex(Boolean), size: SECONDS[matches.find(Boolean)?.[1] ?? ""] };
  });
  if (columns.slice(0, 3).some(({ index }) => index < 0)) return null;
  return columns.map(({ index, size }, n) => ({ index, size: n < 2 ? 1 : size ?? columns[2].size ?? 1 }));
}

/** The rows that a line stands for. One with a file alone rejects all its traces.
 * @type {(cells: string[], header: {index: number, size: number}[], files: string[]) => (Row & {ofFile?: true})[]} */
function rowsOfLine(cells, [named, ...columns], files) {
  if (!cells[named.index]) throw new Error("the name of the file is blank");
  const numbers = columns.map(({ index, size }) => {
    const cell = cells[index] ?? "", value = Number(cell.replace(",", "."));
    if (!Number.isFinite(value)) throw new Error(`“${cell}” is not a number`);
    return cell ? value * size : null;
  });
  const row = rowOf([fileNamed(cells[named.index].replace(/^\.\/|^'(?=\s*[=+@-])/, ""), files), ...numbers]);
  const gathers = data.gathers.filter(({ file }) => file === row.file);
  if (row.channel === null) {
    if (cells.filter(Boolean).length > 1) throw new Error("it needs a channel");
    return gathers.length ? gathers.flatMap(({ channels }) => channels.map((channel) => ({ ...row, channel, ofFile: true }))) : [row];
  }
  const gather = gathers.find(({ channels }) => channels.some((channel) => channel === row.channel));
  if (gather && onClockOf(gather, row) > gather.end) {
    throw new Error("its time is past the end of the trace. Times are in seconds unless the header says otherwise, as in “t (ms)”");
  }
  return [row];
}

/** The rows of a table. Throws an Error that says which line cannot be understood, and why. @param {string} text */
function parsedTable(text) {
  const files = [...new Set(data.gathers.map(({ file }) => file))], ofFiles = new Map(), ofTraces = new Map();
  let header = headerOf([]), separator = ",", width = 0;
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    try {
      if (!header) {
        separator = [";", "\t", ","].find((each) => (header = headerOf(cellsOf(line, each)))) ?? ",";
        width = cellsOf(line, separator).length;
        continue;
      }
      const cells = cellsOf(line, separator);
      if (!cells.some(Boolean) || (/^\s*#/.test(line) && !files.includes(fileNamed(cells[0], files)))) continue;
      if (cells.slice(width).some(Boolean)) throw new Error("it has more values than the header names");
      for (const { ofFile, ...row } of rowsOfLine(cells, header, files)) {
        const rows = ofFile ? ofFiles : ofTraces, key = keyOf(row.file, row.channel);
        if (rows.has(key) && !same(rows.get(key), row)) throw new Error("an earlier line has another time for this trace");
        rows.set(key, row);
      }
    } catch (error) {
      throw new Error(`line ${index + 1}: ${/** @type {Error} */ (error).message}`);
    }
  }
  if (!header) throw new Error("no line heads the columns as “file,channel,t”");
  return amended(ofFiles, ofTraces);
}
