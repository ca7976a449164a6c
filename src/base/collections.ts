export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) append(groups, keyOf(item), item);
  return groups;
}

export function append<K, T>(groups: Map<K, T[]>, key: K, item: T): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}

export function distinct<T>(items: Iterable<T>): T[] {
  return [...new Set(items)];
}

export function sum<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += amountOf(item);
  return total;
}

/** Consecutive runs of at most `limit.count` items that weigh at most `limit.weight`; a heavier item runs alone. */
export function* batches<T>(
  items: Iterable<T>,
  limit: { count: number; weight?: number },
  weightOf: (item: T) => number = () => 0,
): Generator<T[]> {
  let batch: T[] = [];
  let weight = 0;
  for (const item of items) {
    const added = weightOf(item);
    if (batch.length === limit.count || (batch.length > 0 && weight + added > (limit.weight ?? Infinity))) {
      yield batch;
      [batch, weight] = [[], 0];
    }
    batch.push(item);
    weight += added;
  }
  if (batch.length > 0) yield batch;
}

/** By UTF-16 code units, so the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Computes on first use. A rejected promise is remembered like any other result. */
export function once<T>(compute: () => T): () => T {
  let result: { value: T } | undefined;
  return () => {
    result ??= { value: compute() };
    return result.value;
  };
}
