import { deflateRawSync } from "node:zlib";

/** A ZIP file of these texts. `claimed` is the size that its directory gives for each, in place of the true one. */
export function zipOf(files, claimed = {}) {
  const bodies = [];
  const entries = [];
  let offset = 0;
  for (const [path, text] of Object.entries<string | Buffer>(files)) {
    const [name, data] = [Buffer.from(path), Buffer.from(text)];
    const packed = deflateRawSync(data, { level: 1 });
    const local = Buffer.alloc(30);
    local.write("PK\x03\x04");
    local.writeUInt16LE(8, 8);
    local.writeUInt32LE(Bun.hash.crc32(data), 14);
    local.writeUInt32LE(packed.length, 18);
    local.writeUInt32LE(claimed[path] ?? data.length, 22);
    local.writeUInt16LE(name.length, 26);
    const entry = Buffer.alloc(46);
    entry.write("PK\x01\x02");
    local.copy(entry, 6, 4, 30);
    entry.writeUInt32LE(offset, 42);
    bodies.push(local, name, packed);
    entries.push(entry, name);
    offset += 30 + name.length + packed.length;
  }
  const end = Buffer.alloc(22);
  end.write("PK\x05\x06");
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...bodies, ...entries, end]);
}

const related = (...parts) =>
  `<Relationships>${parts.map(([type, path]) => `<Relationship Id="${type}" Type="x/${type}" Target="${path}"/>`).join("")}</Relationships>`;

/** The least that makes a workbook, around the XML of its rows and of its shared strings. */
export function workbookOf(rows, strings = "", claimed = {}) {
  const files = {
    "_rels/.rels": related(["officeDocument", "book.xml"]),
    "_rels/book.xml.rels": related(["worksheet", "sheet.xml"], ["sharedStrings", "/strings.xml"]),
    "book.xml": '<workbook><sheets><sheet name="One" r:id="worksheet"/></sheets></workbook>',
    "sheet.xml": `<worksheet><sheetData>${rows}</sheetData></worksheet>`,
    "strings.xml": `<sst>${strings}</sst>`,
  };
  return zipOf(files, claimed);
}
