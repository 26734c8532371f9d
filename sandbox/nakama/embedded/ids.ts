export function isUuid(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
}

/** Match and party ids are `<uuid>.<node>`. A relayed match has an empty node. */
export function splitId(id: string): { subject: string; label: string } | undefined {
  const subject = id.slice(0, 36).toLowerCase();
  return isUuid(subject) && id[36] === "." ? { subject, label: id.slice(37) } : undefined;
}
