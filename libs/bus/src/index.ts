export type { Bus, Transport } from './bus.js';
export { inspectTopics } from './kafka/inspect-topics.js';
export { kafkaBus } from './kafka/kafka-bus.js';
export { readTopic } from './kafka/read-topic.js';
export { logBus } from './log-bus.js';
export { monitorStalls } from './stall-monitor.js';
export { OnEvents, type Subscription } from './subscription.js';
