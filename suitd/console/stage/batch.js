// The WebGL plumbing: programs, and instanced draws.

/** @import {Mesh} from "./mesh.js" */

/** Many copies of one mesh, gathered for a frame and drawn in one call. */
export class Batch {
  #gl;
  #layout;
  #buffer;
  #indexCount;
  #stride;
  #data = new Float32Array(256);
  #used = 0;

  /** @param {WebGL2RenderingContext} gl @param {Mesh} mesh @param {number[]} sizes of each copy's attributes */
  constructor(gl, mesh, sizes) {
    this.#gl = gl;
    this.#indexCount = mesh.indices.length;
    this.#layout = gl.createVertexArray();
    gl.bindVertexArray(this.#layout);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, new Uint16Array(mesh.indices), gl.STATIC_DRAW);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(mesh.vertices), gl.STATIC_DRAW);
    describeAttributes(gl, 0, mesh.sizes, 0);
    this.#buffer = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, this.#buffer);
    this.#stride = describeAttributes(gl, mesh.sizes.length, sizes, 1);
  }

  /** @param {number[][]} attributes */
  add(...attributes) {
    if (this.#used + this.#stride > this.#data.length) {
      const larger = new Float32Array(2 * this.#data.length);
      larger.set(this.#data);
      this.#data = larger;
    }
    for (const attribute of attributes) for (const value of attribute) this.#data[this.#used++] = value;
  }

  /** Draws what was added, and forgets it. */
  flush() {
    if (!this.#used) return;
    const gl = this.#gl;
    gl.bindVertexArray(this.#layout);
    gl.bindBuffer(gl.ARRAY_BUFFER, this.#buffer);
    gl.bufferData(gl.ARRAY_BUFFER, this.#data, gl.STREAM_DRAW, 0, this.#used);
    gl.drawElementsInstanced(gl.TRIANGLES, this.#indexCount, gl.UNSIGNED_SHORT, 0, this.#used / this.#stride);
    this.#used = 0;
  }
}

/**
 * @param {WebGL2RenderingContext} gl @param {number} first @param {number[]} sizes @param {number} divisor
 * @returns {number} the floats in a row
 */
function describeAttributes(gl, first, sizes, divisor) {
  const stride = sizes.reduce((sum, size) => sum + size);
  let offset = 0;
  for (const [i, size] of sizes.entries()) {
    gl.enableVertexAttribArray(first + i);
    gl.vertexAttribPointer(first + i, size, gl.FLOAT, false, 4 * stride, 4 * offset);
    gl.vertexAttribDivisor(first + i, divisor);
    offset += size;
  }
  return stride;
}

/** @typedef {{clipFromScene: number[], eye: number[], towardsLight: number[], focus: number[]}} View */

/**
 * @param {WebGL2RenderingContext} gl @param {{vertex: string, fragment: string}} source
 * @returns {(view: View) => void} makes it the current program
 */
export function compile(gl, source) {
  const program = gl.createProgram();
  const logs = [];
  for (const [kind, text] of new Map([
    [gl.VERTEX_SHADER, source.vertex],
    [gl.FRAGMENT_SHADER, source.fragment],
  ])) {
    const shader = gl.createShader(kind);
    if (!shader) throw new Error("the graphics driver gave no shader");
    gl.shaderSource(shader, text);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
    logs.push(gl.getShaderInfoLog(shader));
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
    throw new Error(`the graphics driver refused a shader: ${logs.join("")}${gl.getProgramInfoLog(program)}`);
  }
  const [matrix, eye, light, focus] = ["clipFromScene", "eye", "towardsLight", "focus"].map((name) =>
    gl.getUniformLocation(program, name),
  );
  return (view) => {
    gl.useProgram(program);
    gl.uniformMatrix4fv(matrix, false, view.clipFromScene);
    gl.uniform3fv(eye, view.eye);
    gl.uniform3fv(light, view.towardsLight);
    gl.uniform4fv(focus, view.focus);
  };
}
