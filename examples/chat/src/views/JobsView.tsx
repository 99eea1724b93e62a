import { useAtom, useAtomValue } from "@effect-atom/atom-react"
import { TaskState } from "@effect-taskbridge/client"
import { type ReactNode, useState } from "react"
import { batchSize, type Job, jobsAtom, newBatch, runningAtom } from "../state/jobs.js"
import { Approval } from "./Approval.js"

const labelOf = ({ progress, result, status }: TaskState.TaskState): readonly [tone: string, text: string] => {
  switch (status) {
    case "Pending":
      return ["busy", "Starting"]
    case "Running":
      return ["busy", `${Math.round(progress?.progress ?? 0)} %`]
    case "Suspended":
      return ["warn", "Needs approval"]
    case "Completed":
      return result === "rejected" ? ["idle", "Rejected"] : ["good", "Done"]
    default:
      return ["bad", status]
  }
}

const Row = ({ job: { name, taskId }, state }: { job: Job, state: TaskState.TaskState }): ReactNode => {
  const [putOff, setPutOff] = useState(false)
  const [tone, label] = labelOf(state)
  const { failure, progress, suspension } = state
  return (
    <li className={`job ${tone}`} aria-label={name}>
      <strong>{name}</strong>
      {suspension === undefined
        ? <span className="state">{label}</span>
        : <button className="state" onClick={() => setPutOff(false)}>{label}</button>}
      <progress aria-label={name} max={100} value={progress?.progress ?? 0} />
      {failure !== undefined && <p className="note">{failure.message}</p>}
      {suspension !== undefined && taskId !== undefined && !putOff && (
        <Approval name={name} taskId={taskId} suspension={suspension} onClose={() => setPutOff(true)} />
      )}
    </li>
  )
}

export const JobsView = (): ReactNode => {
  const [jobs, setJobs] = useAtom(jobsAtom)
  const running = useAtomValue(runningAtom)
  const ended = jobs.filter((job) => job.ended !== undefined).length
  return (
    <div className="scroller">
      <div className="column jobs">
        <div className="intro">
          <div>
            <h2>Many tasks, one socket</h2>
            <p>These simulated jobs share one mux connection. One asks for approval.</p>
          </div>
          {ended < jobs.length
            ? <span className="badge" role="status">{`${ended} of ${jobs.length} finished`}</span>
            : <button className="primary" onClick={() => setJobs(newBatch())}>{`Run ${batchSize} tasks`}</button>}
        </div>
        <ul aria-label="Tasks">
          {jobs.map((job) => (
            <Row key={job.requestId} job={job} state={job.ended ?? running[job.requestId] ?? TaskState.initial} />
          ))}
        </ul>
      </div>
    </div>
  )
}
