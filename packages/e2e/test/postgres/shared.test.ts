import { nodeTests } from "../nodes/index.js"
import { cluster } from "./cluster.js"

nodeTests(cluster)
