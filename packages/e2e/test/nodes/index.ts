import { fairness } from "./fairness.js"
import { outages } from "./outages.js"
import { sharing } from "./sharing.js"
import { workers } from "./workers.js"

export const nodeTests = (cluster) => [sharing, fairness, workers, outages].forEach((part) => part(cluster))
