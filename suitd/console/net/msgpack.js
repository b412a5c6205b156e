// A MessagePack decoder: everything but the extension types, which the stream does not use.

const utf8 = new TextDecoder();
const SHORT_TEXT_BYTES = 16;

/** Binary values are views into the buffer. @param {ArrayBuffer} buffer @returns {any} */
export function decode(buffer) {
  const view = new DataView(buffer);
  const bytes = new Uint8Array(buffer);
  let at = 0;

  /** @param {number} size @returns {number} where the skipped bytes begin */
  function skip(size) {
    if (at + size > bytes.length) throw new RangeError("the MessagePack value is cut short");
    at += size;
    return at - size;
  }

  const u8 = () => bytes[skip(1)];
  const u16 = () => view.getUint16(skip(2));
  const u32 = () => view.getUint32(skip(4));
  const binary = (/** @type {number} */ size) => bytes.subarray(skip(size), at);

  /** @param {number} size */
  function text(size) {
    const start = skip(size);
    // A room sends 40,000 short ASCII keys a second, for which TextDecoder is slow to start.
    let ascii = "";
    if (size <= SHORT_TEXT_BYTES) {
      for (let i = start; i < at && bytes[i] < 0x80; i++) ascii += String.fromCharCode(bytes[i]);
    }
    return ascii.length === size ? ascii : utf8.decode(bytes.subarray(start, at));
  }

  /** @param {number} count */
  function array(count) {
    const items = [];
    while (items.length < count) items.push(value());
    return items;
  }

  /** @param {number} count */
  function map(count) {
    /** @type {Record<string, unknown>} */
    const entries = {};
    for (let i = 0; i < count; i++) entries[String(value())] = value();
    return entries;
  }

  /** @returns {unknown} */
  function value() {
    const tag = u8();
    if (tag < 0x80) return tag;
    if (tag < 0x90) return map(tag - 0x80);
    if (tag < 0xa0) return array(tag - 0x90);
    if (tag < 0xc0) return text(tag - 0xa0);
    if (tag >= 0xe0) return tag - 0x100;
    // prettier-ignore
    switch (tag) {
      case 0xc0: return null;
      case 0xc2: return false;
      case 0xc3: return true;
      case 0xc4: return binary(u8());
      case 0xc5: return binary(u16());
      case 0xc6: return binary(u32());
      case 0xca: return view.getFloat32(skip(4));
      case 0xcb: return view.getFloat64(skip(8));
      case 0xcc: return u8();
      case 0xcd: return u16();
      case 0xce: return u32();
      case 0xcf: return u32() * 2 ** 32 + u32();
      case 0xd0: return view.getInt8(skip(1));
      case 0xd1: return view.getInt16(skip(2));
      case 0xd2: return view.getInt32(skip(4));
      case 0xd3: return view.getInt32(skip(4)) * 2 ** 32 + u32();
      case 0xd9: return text(u8());
      case 0xda: return text(u16());
      case 0xdb: return text(u32());
      case 0xdc: return array(u16());
      case 0xdd: return array(u32());
      case 0xde: return map(u16());
      case 0xdf: return map(u32());
      default: throw new RangeError(`MessagePack type 0x${tag.toString(16)} is not supported`);
    }
  }

  return value();
}

/** Copies, since a Float32Array cannot begin at an odd byte. @param {Uint8Array} binary little-endian f32 */
export function floats(binary) {
  return new Float32Array(binary.slice().buffer);
}
