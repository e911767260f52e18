// What the graph and the worker that lays it out agree on.

export const NODE = { width: 224, height: 80 };
export const RANK_GAP = 64;

export interface Point {
  x: number;
  y: number;
}

export interface Shape {
  nodes: string[];
  edges: [from: string, to: string][];
  /** Unconnected parts are set side by side up to this width. */
  width: number;
}

export interface Layout {
  width: number;
  height: number;
  /** Top left corners. */
  places: Map<string, Point>;
  /** The points that an edge passes between its ends, by `edgeKey`. */
  bends: Map<string, Point[]>;
}

export const edgeKey = (from: string, to: string): string => `${from}\n${to}`;
