// A list whose rows are updated in place, so that focus, selection and open menus survive each refresh.

/**
 * @template Item
 * @param {Element} parent holds nothing but the rows
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => {node: Element, update: (item: Item) => void}} create
 * @returns {(items: Item[]) => void}
 */
export function keyedList(parent, keyOf, create) {
  /** @type {Map<string, ReturnType<typeof create>>} */
  let rows = new Map();
  return (items) => {
    const before = rows;
    rows = new Map();
    for (const item of items) {
      const key = keyOf(item);
      const row = rows.get(key) ?? before.get(key) ?? create(item);
      row.update(item);
      rows.set(key, row);
    }
    const nodes = [...rows.values()].map((row) => row.node);
    for (const [key, row] of before) if (!rows.has(key)) row.node.remove();
    arrange(parent, nodes);
  };
}

/**
 * Moving a node blurs it, so the others move around the one that has the focus.
 * @param {Element} parent
 * @param {Element[]} nodes
 */
function arrange(parent, nodes) {
  let next = parent.firstElementChild;
  for (const node of nodes) {
    if (node === next || node.contains(document.activeElement)) next = node.nextElementSibling;
    else parent.insertBefore(node, next);
  }
}
