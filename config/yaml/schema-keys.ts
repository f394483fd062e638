import { z } from 'zod';

/** The path of every key in a schema, sections included and list positions left out. */
export function keyPaths(schema: z.core.$ZodType): string[][] {
  if (schema instanceof z.ZodObject) {
    return Object.entries<z.core.$ZodType>(schema.shape).flatMap(([key, inner]) => [
      [key],
      ...keyPaths(inner).map((path) => [key, ...path]),
    ]);
  }
  if (schema instanceof z.ZodPipe) return [...keyPaths(schema.in), ...keyPaths(schema.out)];
  if (schema instanceof z.ZodArray) return keyPaths(schema.element);
  const wraps =
    schema instanceof z.ZodOptional ||
    schema instanceof z.ZodDefault ||
    schema instanceof z.ZodReadonly;
  return wraps ? keyPaths(schema.unwrap()) : [];
}
