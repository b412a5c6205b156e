// GLSL. Attributes are numbered in the order in which batch.js is given their sizes.

import { DOUBTFUL_PAINT } from "../body/confidence.js";

/** The far floor, as displayed. The stage's background in layout.css matches it. */
export const HORIZON = [0.063, 0.075, 0.094];

const SHARED = `#version 300 es
precision highp float;
uniform mat4 clipFromScene;
uniform vec3 eye;
uniform vec3 towardsLight;
uniform vec4 focus; // the camera's target, and its distance
`;

export const BODY = {
  vertex: `${SHARED}
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 pointNormal;
layout(location = 2) in vec3 origin;
layout(location = 3) in vec4 turn; // w x y z
layout(location = 4) in vec3 scale;
layout(location = 5) in vec3 paint;
layout(location = 6) in vec4 bandVisorStaleDoubtful;
out vec3 place, normal, local;
flat out vec3 colour;
flat out vec4 marks;

vec3 turned(vec3 v) {
  return v + 2.0 * cross(turn.yzw, cross(turn.yzw, v) + turn.x * v);
}

void main() {
  place = origin + turned(point * scale);
  normal = turned(normalize(pointNormal / scale));
  local = point;
  colour = paint;
  marks = bandVisorStaleDoubtful;
  gl_Position = clipFromScene * vec4(place, 1.0);
}`,
  fragment: `${SHARED}
in vec3 place, normal, local;
flat in vec3 colour;
flat in vec4 marks;
out vec4 pixel;

void main() {
  vec3 n = normalize(normal), view = normalize(eye - place);
  float band = 1.0 - smoothstep(0.04, 0.04 + fwidth(local.z), abs(local.z - 0.5));
  vec3 albedo = mix(colour, vec3(0.9), band * marks.x);
  float visor = length(vec2(max(0.062 - local.x, 0.0), 0.13 * (local.z - 0.14))) - 0.016;
  albedo = mix(albedo, vec3(0.03, 0.035, 0.045), (1.0 - smoothstep(0.0, fwidth(visor), visor)) * marks.y);
  float stripe = smoothstep(0.4, 0.6, abs(fract((gl_FragCoord.x + gl_FragCoord.y) / 9.0) * 2.0 - 1.0));
  albedo = mix(albedo, mix(vec3(0.03), vec3(0.95, 0.1, 0.12), stripe), marks.z);
  float bar = smoothstep(0.55, 0.65, abs(fract(gl_FragCoord.y / 12.0) * 2.0 - 1.0));
  albedo = mix(albedo, vec3(${DOUBTFUL_PAINT.join()}), bar * marks.w);

  float key = max(dot(n, towardsLight) * 0.85 + 0.15, 0.0);
  float fill = max(dot(n, normalize(vec3(-towardsLight.y, towardsLight.x, 0.1))), 0.0);
  vec3 sky = mix(vec3(0.05, 0.05, 0.06), vec3(0.2, 0.23, 0.29), n.z * 0.5 + 0.5);
  float nearFloor = mix(0.6, 1.0, smoothstep(0.0, 0.6, place.z));
  vec3 lit = albedo * (sky + vec3(1.0, 0.96, 0.9) * 0.92 * key + vec3(0.1, 0.12, 0.17) * fill) * nearFloor;
  lit += 0.13 * pow(max(dot(n, normalize(towardsLight + view)), 0.0), 36.0);
  lit += vec3(0.1, 0.13, 0.19) * pow(1.0 - clamp(dot(n, view), 0.0, 1.0), 3.0) * (0.7 + 0.5 * n.z);
  pixel = vec4(pow(lit, vec3(1.0 / 2.2)), 1.0);
}`,
};

export const FLOOR = {
  vertex: `${SHARED}
layout(location = 0) in vec2 corner;
layout(location = 1) in float reach;
out vec2 place;

void main() {
  place = focus.xy + corner * reach;
  gl_Position = clipFromScene * vec4(place, 0.0, 1.0);
}`,
  fragment: `${SHARED}
in vec2 place;
out vec4 pixel;

float lines(vec2 at, vec2 pixelSize) {
  vec2 away = abs(fract(at - 0.5) - 0.5) / pixelSize;
  vec2 ink = (1.0 - min(away, 1.0)) * (1.0 - smoothstep(0.05, 0.3, pixelSize)); // before they crowd into moire
  return max(ink.x, ink.y);
}

void main() {
  vec2 pixelSize = fwidth(place), offset = (place - focus.xy) / (0.5 * focus.w + 3.5);
  float pool = exp(-dot(offset, offset));
  float grid = max(0.075 * lines(place, pixelSize), 0.13 * lines(place / 5.0, pixelSize / 5.0));
  // An arrowhead beside the origin points forward.
  float arrow = max(abs(place.y) * 2.2 + place.x - 0.72, 0.56 - place.x);
  grid = max(grid, 0.1 * (1.0 - smoothstep(0.0, pixelSize.x + pixelSize.y, arrow)));
  vec3 colour = vec3(${HORIZON}) + (vec3(0.125, 0.135, 0.15) + grid) * pool;
  float dither = fract(52.98 * fract(dot(gl_FragCoord.xy, vec2(0.0671, 0.00584)))) - 0.5;
  pixel = vec4(colour + dither / 255.0, 1.0);
}`,
};

/** A limb's shadow is a capsule on the floor that grows softer and fainter with the limb's height. */
export const SHADOW = {
  vertex: `${SHARED}
layout(location = 0) in vec2 corner;
layout(location = 1) in vec3 from;
layout(location = 2) in vec3 to;
layout(location = 3) in vec2 radiusAndLevel;
out vec2 local;
flat out vec4 capsule; // length, radius, and the two ends' heights

void main() {
  float radius = radiusAndLevel.x, level = radiusAndLevel.y;
  vec2 slant = 0.6 * towardsLight.xy, heights = max(vec2(from.z, to.z) - level, 0.0);
  vec2 a = from.xy - slant * heights.x, b = to.xy - slant * heights.y;
  float span = max(distance(a, b), 1e-4), margin = radius + 0.04 + 0.11 * max(heights.x, heights.y);
  vec2 axis = span > 1e-4 ? (b - a) / span : vec2(1.0, 0.0);
  local = vec2(corner.x < 0.0 ? -margin : span + margin, corner.y * margin);
  capsule = vec4(span, radius, heights);
  gl_Position = clipFromScene * vec4(a + axis * local.x + vec2(-axis.y, axis.x) * local.y, level, 1.0);
}`,
  fragment: `${SHARED}
in vec2 local;
flat in vec4 capsule;
out vec4 pixel;

void main() {
  float share = clamp(local.x / capsule.x, 0.0, 1.0), height = mix(capsule.z, capsule.w, share);
  float outside = length(local - vec2(share * capsule.x, 0.0)) - capsule.y, blur = 0.04 + 0.11 * height;
  pixel = vec4(0.0, 0.0, 0.0, (1.0 - smoothstep(-blur, blur, outside)) * 0.62 / (1.0 + 1.3 * height));
}`,
};

export const RING = {
  vertex: `${SHARED}
layout(location = 0) in vec2 corner;
layout(location = 1) in vec4 circle; // x, y, z and radius
layout(location = 2) in vec4 paint;
out vec2 local;
flat out float radius;
flat out vec4 colour;

void main() {
  local = corner * (circle.w + 0.1);
  radius = circle.w;
  colour = paint;
  gl_Position = clipFromScene * vec4(circle.xy + local, circle.z, 1.0);
}`,
  fragment: `${SHARED}
in vec2 local;
flat in float radius;
flat in vec4 colour;
out vec4 pixel;
const float HALF_WIDTH = 0.004;

void main() {
  float outside = length(local) - radius, soft = fwidth(outside);
  float line = 1.0 - smoothstep(HALF_WIDTH - 0.5 * soft, HALF_WIDTH + soft, abs(outside));
  pixel = vec4(colour.rgb, 1.0) * colour.a * max(line, 0.14 * step(outside, 0.0));
}`,
};
