/** What one router does with packets. The numbers in `out` and `why` are those of texts. */
interface Row { to?: number[]; out?: number[]; drops?: boolean; second?: boolean; why?: number }
/** A class on its way through the stages, or with `events` a counterexample. A frame has the rows that change. */
interface Scene { title: string; events: string[] | null; frames: [number, Row][][] }
/** A router, a purpose, and the lines to check, to enter, to wait for and to undo. */
type Step = [number, number, number[][]];
interface Stage { title: string; seat: string; steps: Step[] }
/** Where a router's packets may be delivered, whether any may not be, and the hops that they take. */
interface Fate { exits: string; bad: boolean; hops: [number, number][] }
interface Data {
  names: string[];
  /** In half columns and in rows. */
  places: [number, number][];
  links: [number, number][];
  stages: Stage[];
  scenes: Scene[];
  temporary: [number, number][][];
  unshown: number;
  texts: string[];
}
