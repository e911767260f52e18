// The shape of a tool. Its words are in every client's context all the time, so they are few.
import { z } from 'zod';
import type { Store } from '../store/location';

export interface ToolContext {
  store: Store;
  /** Aborted when the client cancels the call or goes away. */
  signal: AbortSignal;
  onStep: (step: string) => void;
}

export interface Tool<Shape extends z.ZodRawShape = z.ZodRawShape> {
  name: string;
  description: string;
  input: Shape;
  /** Clients decide by this whether to ask the user. Shell commands run outside the client's sandbox. */
  effect: 'reads' | 'records' | 'runs commands';
  run(input: z.infer<z.ZodObject<Shape>>, context: ToolContext): object | Promise<object>;
}

/** Infers the type of `run`'s input. */
export const tool = <Shape extends z.ZodRawShape>(definition: Tool<Shape>): Tool => definition;

export const text = z.string().optional();
export const texts = z.array(z.string()).optional();
export const flag = z.boolean().optional();
export const offset = z.int().min(0).max(1e9).optional();
export const limit = z.int().min(1).max(1e9).optional();
