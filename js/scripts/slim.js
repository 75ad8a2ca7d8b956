// Takes out of a Go module the data that only a stack trace would use. A panic still names
// its functions, but not their lines. No code is changed, and no address moves.

const dataSection = 11;
/** A run of zeros at least this long ends a data segment. Go cuts at 8, and the headers then cost more than the zeros. */
const minGap = 4096;

/**
 * @param {Buffer} module
 * @param {Buffer} unused bytes that are in the module's data, and that nothing reads
 * @returns {Buffer}
 */
export function slim(module, unused) {
  const reader = new Reader(module, 8);
  const parts = [module.subarray(0, 8)];
  while (reader.at < module.length) {
    const start = reader.at;
    const id = reader.number();
    const body = reader.bytes(reader.number());
    if (id !== dataSection) {
      parts.push(module.subarray(start, reader.at));
      continue;
    }
    const memory = readData(body);
    const place = unused.length > 0 ? memory.indexOf(unused) : -1;
    if (place >= 0) memory.fill(0, place, place + unused.length);
    dropLineNumbers(memory);
    const data = writeData(memory);
    parts.push(Buffer.from([id, ...leb128(data.length)]), data);
  }
  return Buffer.concat(parts);
}

/**
 * The layout is that of pcHeader and _func in Go's runtime. Its magic number changes when that does,
 * and the module is then left larger, which the benchmark of its size shows.
 * @param {Buffer} memory
 */
function dropLineNumbers(memory) {
  const header = memory.indexOf(Buffer.from([0xf1, 0xff, 0xff, 0xff, 0, 0, 1, 8]));
  if (header < 0) return;
  /** @type {(index: number) => number} */
  const field = (index) => Number(memory.readBigUInt64LE(header + 8 + 8 * index));
  const [count, tables, functions] = [field(0), header + field(6), header + field(7)];
  const [stackSize, file, line, tableCount, firstLine, moreTables] = [16, 20, 24, 28, 36, 44];
  // Functions share equal tables, so all are cleared and those still in use are put back.
  const before = Buffer.from(memory.subarray(tables, functions));
  memory.fill(0, tables, functions);
  for (let i = 0; i < count; i++) {
    const func = functions + memory.readUInt32LE(functions + 8 * i + 4);
    for (const dropped of [file, line, firstLine]) memory.writeUInt32LE(0, func + dropped);
    const kept = Array.from({ length: memory.readUInt32LE(func + tableCount) }, (_, n) => moreTables + 4 * n);
    for (const offset of [stackSize, ...kept].map((at) => memory.readUInt32LE(func + at))) {
      if (offset > 0) before.copy(memory, tables + offset, offset, endOfTable(before, offset));
    }
  }
}

/**
 * A table is pairs of numbers, and ends at a pair after the first that starts with zero.
 * @param {Buffer} tables
 * @param {number} start
 * @returns {number}
 */
function endOfTable(tables, start) {
  const reader = new Reader(tables, start);
  do {
    reader.number();
    reader.number();
  } while (tables[reader.at] !== 0);
  return reader.at;
}

/**
 * @param {Buffer} section
 * @returns {Buffer} memory as the section fills it
 */
function readData(section) {
  const reader = new Reader(section, 0);
  const segments = Array.from({ length: reader.number() }, () => {
    if (!reader.bytes(2).equals(Buffer.from([0, 0x41]))) throw new Error("a data segment is not at a fixed address");
    const address = reader.number();
    reader.bytes(1);
    return { address, bytes: reader.bytes(reader.number()) };
  });
  const memory = Buffer.alloc(segments.reduce((end, { address, bytes }) => Math.max(end, address + bytes.length), 0));
  for (const { address, bytes } of segments) bytes.copy(memory, address);
  return memory;
}

/**
 * @param {Buffer} memory
 * @returns {Buffer}
 */
function writeData(memory) {
  const gap = Buffer.alloc(minGap);
  const segments = [];
  for (let start = 0; start < memory.length; start++) {
    if (memory[start] === 0) continue;
    const next = memory.indexOf(gap, start);
    const end = next < 0 ? memory.length : next;
    segments.push(Buffer.concat([Buffer.from([0, 0x41, ...leb128(start), 0x0b, ...leb128(end - start)]), memory.subarray(start, end)]));
    start = end;
  }
  return Buffer.concat([Buffer.from(leb128(segments.length)), ...segments]);
}

/**
 * Writes a number so that it reads the same as signed or unsigned.
 * @param {number} value
 * @returns {number[]}
 */
function leb128(value) {
  return value < 0x40 ? [value] : [(value & 0x7f) | 0x80, ...leb128(value >>> 7)];
}

class Reader {
  /**
   * @param {Buffer} buffer
   * @param {number} at
   */
  constructor(buffer, at) {
    this.buffer = buffer;
    this.at = at;
  }

  /** @returns {number} */
  number() {
    const byte = this.buffer.readUInt8(this.at++);
    return byte < 0x80 ? byte : (byte & 0x7f) + 0x80 * this.number();
  }

  /**
   * @param {number} size
   * @returns {Buffer}
   */
  bytes(size) {
    return this.buffer.subarray(this.at, (this.at += size));
  }
}
