import { createRequire } from 'node:module';

interface Answer {
  readonly topicErrors: readonly { topic: string; errorMessage?: string | null }[];
}

interface Failure {
  readonly errors?: { topic: string; message: string }[];
}

/**
 * kafkajs 2.2.4 replaces a broker's reason for refusing a topic with a stock sentence for the error's code. Only the
 * broker's own words say which rule of a policy was broken, so they are put back. Brokers since 2.0 answer in version 3.
 */
const response = createRequire(import.meta.url)('kafkajs/src/protocol/requests/createTopics/v3/response') as {
  parse: (answer: Answer) => Promise<unknown>;
};
const { parse } = response;

response.parse = (answer) =>
  parse(answer).catch((failure: unknown) => {
    for (const error of (failure as Failure).errors ?? [])
      error.message =
        answer.topicErrors.find(({ topic }) => topic === error.topic)?.errorMessage ?? error.message;
    throw failure;
  });
