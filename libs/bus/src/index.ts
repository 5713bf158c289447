export type { Bus, Transport } from './bus.js';
export { inspectTopics } from './kafka/inspect-topics.js';
export { kafkaBus } from './kafka/kafka-bus.js';
export { logBus } from './log-bus.js';
export { OnEvents, type Subscription } from './subscription.js';
