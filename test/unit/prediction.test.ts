import { expect, test } from 'vitest';
import { MoveModel } from '../../services/worker/prediction/move-model.ts';
import { PriceList } from '../../services/worker/prediction/price-list.ts';

const [WEST, HERE, EAST] = [1, 2, 3];

test('a move makes both APs neighbours of each other', () => {
  const model = new MoveModel();
  model.learn(0, WEST, HERE);
  expect(model.nextFrom(0, WEST)).toEqual([{ peer: HERE, chance: 1 }]);
  expect(model.nextFrom(0, HERE)).toEqual([{ peer: WEST, chance: 1 }]);
  expect(model.nextFrom(0, EAST)).toEqual([]);
});

test('where stations keep their direction, the AP before decides', () => {
  const model = new MoveModel();
  for (let walk = 0; walk < 20; walk++) {
    model.learn(WEST, HERE, EAST);
    model.learn(EAST, HERE, WEST);
  }
  expect(model.nextFrom(WEST, HERE)).toEqual([{ peer: EAST, chance: 1 }]);
  expect(model.nextFrom(0, HERE).map(({ chance }) => chance)).toEqual([0.5, 0.5]);
});

test('rare jumps neither grow the model nor push a real neighbour out', () => {
  const model = new MoveModel();
  for (let jump = 100; jump < 1100; jump++) {
    model.learn(0, HERE, EAST);
    model.learn(0, HERE, jump);
  }
  const next = model.nextFrom(0, HERE);
  expect(next.length).toBeLessThanOrEqual(8);
  expect(next[0].peer).toBe(EAST);
});

function accepted(list: PriceList, candidates: [routes: number, chance: number][], coverage: number) {
  let verdicts: boolean[] = [];
  for (let round = 0; round < 20_000; round++) {
    verdicts = candidates.map(([routes, chance]) => list.accepts(routes, chance, coverage));
  }
  return verdicts;
}

test('the coverage is reached with the fewest routes', () => {
  const bySize = [4, 8, 16, 32].map((routes): [number, number] => [routes, 0.25]);
  expect(accepted(new PriceList(), bySize, 0.7)).toEqual([true, true, true, false]);
  expect(accepted(new PriceList(), bySize, 1)).toEqual([true, true, true, true]);
  const byChance = [0.8, 0.15, 0.05].map((chance): [number, number] => [8, chance]);
  expect(accepted(new PriceList(), byChance, 0.9)).toEqual([true, true, false]);
});

test('prices are relative, and follow a network whose targets grow', () => {
  const list = new PriceList();
  accepted(list, [[4, 1]], 0.5);
  expect(accepted(list, [[4000, 1]], 0.5)).toEqual([true]);
});
