import { hash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { decodeEvent, toCloudEvent, toCloudEventWithoutData } from '#libs/event-log';
import { fold, GRANT, isGrantEvent } from '#libs/grants';
import { waitUntil } from '#libs/platform';
import { toGrantRecord } from '../../apps/audit/src/models/grant-record.entity.js';
import { toTokenRecord } from '../../apps/audit/src/models/token-record.entity.js';
import { fromCloudEvent } from '../../libs/event-log/src/cloud-event.js';
import { bearerTokens } from './ledger.js';

/** Beside those used since the last check. The log is compared with all of them. */
const OLDER_GRANTS_ASKED_ABOUT = 10;

const FINDINGS_SHOWN = 3;

/** One statement, so that no work slips from one stage to the next unseen. */
const BACKLOG = `SELECT
  EXISTS (SELECT FROM outbox) AS sealing,
  EXISTS (SELECT FROM leases WHERE name LIKE 'publisher:%' AND position < (SELECT max(position) FROM events)) AS publishing,
  EXISTS (SELECT FROM heads LEFT JOIN audit_grants ON id = stream
          WHERE stream LIKE 'grant-%' AND audit_grants.version IS DISTINCT FROM heads.version) AS projecting,
  EXISTS (SELECT FROM audit_grants g JOIN audit_tokens t ON t.grant_id = g.id
          WHERE g.revoked_at < t.expires_at AND t.used_at IS NULL AND t.revoked_at IS NULL) AS revoking,
  EXISTS (SELECT FROM leases WHERE name LIKE 'consumer:%' AND position < (SELECT max(position) FROM events)) AS consuming,
  EXISTS (SELECT FROM pending_cascades) AS cascading,
  EXISTS (SELECT FROM errands) AS delivering`;

const idOf = (text) => hash('sha256', text, 'base64url');
const ofType = (events, type) => events.filter((event) => event.type === type);
const tokensIn = (events, type) => ofType(events, type).map(({ data }) => data.token);

/** Each yields what it finds wrong. The ledger files its own findings under these names too. */
const CHECKS = {
  *'one winner'({ streams, ledger }) {
    const retriable = new Set(ledger.grants.filter(({ hadUnknownUse }) => hadUnknownUse).map(({ id }) => id));
    for (const [id, all] of streams) {
      // A use may be repeated only if the client got no answer to it.
      const events = all.filter(({ data }) => !(data.retriesUnanswered && retriable.has(id)));
      if (ofType(events, 'code.redeemed').length > 1) yield `The code of ${id} was redeemed twice.`;
      const spent = tokensIn(events, 'token.refreshed');
      if (new Set(spent).size < spent.length) yield `A token of ${id} was refreshed twice.`;
    }
  },

  *'nothing lost'({ streams, ledger }) {
    for (const { id, code, tokens, ended, mayHaveEnded } of ledger.grants) {
      const events = streams.get(id) ?? [];
      const has = (type) => ofType(events, type).length > 0;
      if (!has('code.issued')) yield `The log lacks the code of ${id}.`;
      if (code.wins > 0 && !has('code.redeemed')) yield `The log lacks the redemption of ${id}.`;
      if (ended && !has('grant.revoked')) yield `The log lacks the revocation of ${id}.`;
      if (!mayHaveEnded && has('grant.revoked')) yield `${id} was revoked for no reason.`;
      const [issued, spent] = [tokensIn(events, 'token.issued'), tokensIn(events, 'token.refreshed')];
      for (const { kind, text, wins } of tokens) {
        if (!issued.includes(idOf(text))) yield `The log lacks the ${kind} token of ${id}.`;
        if (wins > 0 && !spent.includes(idOf(text))) yield `The log lacks a refresh of ${id}.`;
      }
    }
  },

  /** Worked out from the events alone, without the domain's own rule. */
  *'revoked once'({ streams }) {
    for (const [id, events] of streams) {
      const [end, again] = ofType(events, 'grant.revoked');
      if (again) yield `${id} was revoked twice.`;
      const spent = tokensIn(events, 'token.refreshed');
      const due = ofType(events, 'token.issued')
        .filter(({ data }) => end && end.time < Date.parse(data.expiresAt) && !spent.includes(data.token))
        .map(({ data }) => data.token);
      const revoked = tokensIn(events, 'token.revoked');
      if (!isDeepStrictEqual(revoked.sort(), due.sort()))
        yield `${id} has ${revoked.length} token.revoked for ${due.length} live tokens.`;
    }
  },

  *'logouts sent'({ ledger, sites }) {
    const logouts = ledger.grants.flatMap(({ logout }) => logout ?? []);
    for (const { sid, isAcknowledged } of logouts)
      if (isAcknowledged && !sites.logouts.has(sid)) yield `The client never heard of the logout of ${sid}.`;
    for (const sid of sites.logouts)
      if (!logouts.some((logout) => logout.sid === sid))
        yield `The client was told of a logout of ${sid} that nobody asked for.`;
  },

  *'signals sent'({ ledger, sites }) {
    for (const { id, tokens, ended, mayHaveEnded } of ledger.grants) {
      if (ended && tokens.length > 0 && !sites.signals.has(id))
        yield `The API never heard of the end of ${id}.`;
      if (!mayHaveEnded && sites.signals.has(id)) yield `The API was told that ${id} has ended.`;
    }
  },

  *gapless({ sealed, streams }) {
    const gap = sealed.findIndex(({ position }, index) => position !== index + 1);
    if (gap >= 0) yield `Position ${gap + 1} is missing.`;
    for (const [id, events] of streams) {
      if (events.some(({ version }, index) => version !== index + 1))
        yield `${id} has the versions ${events.map(({ version }) => version)}.`;
    }
  },

  *'read models'({ streams, grantRows, tokenRows }) {
    const rows = new Map([...grantRows, ...tokenRows].map(comparable));
    for (const [id, events] of streams) {
      const { version, head, entries } = fold(GRANT, undefined, events);
      const tokens = [...entries.values()].map((token) => toTokenRecord(id, version, token));
      for (const [key, record] of [toGrantRecord(id, version, head), ...tokens].map(comparable)) {
        if (!isDeepStrictEqual(rows.get(key), record)) yield `The row of ${key} differs from a rebuild.`;
        rows.delete(key);
      }
    }
    for (const key of rows.keys()) yield `No event accounts for the row of ${key}.`;
  },

  *published({ sealed, messages, horizon }) {
    for (const event of sealed.slice(horizon))
      if (!messages.has(toCloudEvent(event)) && !messages.has(toCloudEventWithoutData(event)))
        yield `The topic lacks position ${event.position}.`;
  },

  *'audit verify'({ verdict }) {
    if (verdict.status !== 0) yield verdict.stderr.trim();
  },

  *alarms({ alarms }) {
    for (const alarm of new Set(alarms)) yield `${alarm} was raised.`;
  },
};

/** A row or an entity, by its key. A token's version depends on how its events were batched, so it is left out. */
function comparable(row) {
  const camelCase = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
  const record = Object.fromEntries(Object.entries(row).map(([name, value]) => [camelCase(name), value]));
  if (record.grantId) delete record.version;
  return [[record.grantId, record.id].filter(Boolean).join('/'), JSON.parse(JSON.stringify(record))];
}

/** Resolves with the stages that never caught up. */
export async function settle(cluster) {
  let behind;
  const caughtUp = async () => {
    const [backlog] = await cluster.sql(BACKLOG);
    behind = Object.keys(backlog).filter((stage) => backlog[stage]);
    return behind.length === 0;
  };
  await waitUntil('the backlog to clear', caughtUp).catch((error) => {
    if (!behind) throw error;
  });
  return behind;
}

async function readArchive({ archive }) {
  const files = (await readdir(archive)).sort();
  const texts = await Promise.all(files.map((name) => readFile(join(archive, name), 'utf8')));
  return texts.flatMap((text) => text.split('\n').flatMap((line) => fromCloudEvent(line) ?? []));
}

async function readDatabase(cluster) {
  await cluster.sql('BEGIN ISOLATION LEVEL REPEATABLE READ');
  const stored = await cluster.sql(
    'SELECT position::int, body, writer_hash AS "writerHash" FROM events ORDER BY position',
  );
  const [{ horizon }] = await cluster.sql(
    'SELECT coalesce(max(last_position), 0)::int AS horizon FROM archives',
  );
  const grantRows = await cluster.sql('SELECT * FROM audit_grants');
  const tokenRows = await cluster.sql('SELECT * FROM audit_tokens');
  await cluster.sql('COMMIT');

  const sealed = [...(await readArchive(cluster)), ...stored];
  const streams = new Map();
  for (const event of sealed.map(({ body }) => decodeEvent(body)).filter(isGrantEvent))
    if (!streams.get(event.stream)?.push(event)) streams.set(event.stream, [event]);
  return { sealed, horizon, streams, grantRows, tokenRows };
}

async function askAboutTokens(ledger, chance) {
  const older = Array.from({ length: OLDER_GRANTS_ASKED_ABOUT }, () => chance.pick(ledger.grants));
  for (const grant of new Set([...ledger.touched, ...older])) {
    const ask = (token) => waitUntil('an introspection', () => ledger.introspect(grant, token));
    await Promise.all(bearerTokens(grant).map(ask));
  }
  ledger.touched.clear();
}

/** With the load at rest. Gives the first few findings of each check that has any. */
export async function check({ cluster, ledger, chance }, expectedAlarms = []) {
  const findings = (await settle(cluster)).map((stage) => ['caught up', `Still ${stage}.`]);
  const stored = await readDatabase(cluster);
  const [verdict, messages] = await Promise.all([
    cluster.command('audit', 'verify'),
    cluster.messages(),
    askAboutTokens(ledger, chance),
  ]);

  findings.push(...ledger.breaches.splice(0));
  const alarms = cluster.alarms.splice(0).filter((alarm) => !expectedAlarms.includes(alarm));
  const facts = {
    ledger,
    verdict,
    alarms,
    sites: cluster.sites,
    messages: new Set([...messages, ...cluster.droppedFromTopic]),
    ...stored,
  };
  for (const [name, find] of Object.entries(CHECKS)) {
    try {
      for (const detail of find(facts)) findings.push([name, detail]);
    } catch (error) {
      // A damaged stream may not even fold, and the other checks should still be heard.
      findings.push([name, error.message]);
    }
  }

  const report = {};
  for (const [name, detail] of findings)
    if ((report[name] ??= []).length < FINDINGS_SHOWN) report[name].push(detail);
  return report;
}
