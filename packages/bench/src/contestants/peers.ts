// Other clients, each with its JSON protocol: on WebSocket alone, or choosing a transport as it does by default.
import { HttpTransportType, HubConnectionBuilder, type IHttpConnectionOptions, LogLevel } from "@microsoft/signalr"
import { Centrifuge } from "centrifuge"
import { io, type ManagerOptions } from "socket.io-client"
import { WebSocket } from "ws"
import { fromCallbacks, type Reader } from "./Reader.js"

const socketIoWith = (options: Partial<ManagerOptions>): Reader =>
  fromCallbacks((baseUrl, taskId, { emit, fail }) => {
    const { origin, pathname } = new URL(`${baseUrl}/socket.io`)
    const socket = io(origin, { ...options, path: pathname, forceNew: true })
    socket.on("event", emit).on("connect_error", fail).emit("subscribe", taskId)
    return () => socket.close()
  })

const signalRWith = (options: IHttpConnectionOptions): Reader =>
  fromCallbacks((baseUrl, taskId, { emit, fail }) => {
    const hub = new HubConnectionBuilder()
      .withUrl(`${baseUrl}/signalr`, options)
      .configureLogging(LogLevel.None)
      .withAutomaticReconnect()
      .build()
    hub.on("event", emit)
    hub.start().then(() => hub.send("subscribe", taskId)).catch(fail)
    return () => hub.stop()
  })

export const socketIo: Reader = socketIoWith({ transports: ["websocket"] })
export const socketIoDefault: Reader = socketIoWith({})
export const signalR: Reader = signalRWith({ transport: HttpTransportType.WebSockets, skipNegotiation: true })
export const signalRDefault: Reader = signalRWith({})

export const centrifuge: Reader = fromCallbacks((baseUrl, taskId, { emit, fail }) => {
  const client = new Centrifuge(`${baseUrl.replace("http", "ws")}/centrifuge`, { websocket: WebSocket })
  client.newSubscription(taskId).on("publication", ({ data }) => emit(data)).subscribe()
  client.on("error", ({ error }) => fail(new Error(error.message))).connect()
  return () => client.disconnect()
})
