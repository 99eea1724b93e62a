import { testOddNetworks } from "./oddNetworks.js"
import { useChromium } from "./tabs.js"

testOddNetworks(useChromium())
