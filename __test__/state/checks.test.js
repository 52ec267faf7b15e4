// When a thread checks its files, and when it waits before it uses new ones.
import { copyFileSync, existsSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import test from 'ava'
import { decode } from 'graupel'
import { startProcess, startThread } from '../helpers/actor.js'
import { areDistinct, CLOCK_LAG_MS, concat, filesIn, isRising, onEachEngine, tempDir } from '../helpers/common.js'
import { FOLDER_CHANGES, noticesChange } from '../helpers/folder-changes.js'

const unix = process.platform === 'win32' ? test.skip : test
const unixAlone = process.platform === 'win32' ? test.serial.skip : test.serial
const lastOfBatch = (c, length) => c.ids.fill(new BigUint64Array(length)).at(-1)

async function steadyCaller(t, engine = 'native', more = {}) {
  const [actor, options] = [startProcess(t), { engine, node: 1, stateDir: tempDir(), ...more }]
  await actor.open(options)
  await actor.run((c) => void (c.ids.generate(), (c.timer = setInterval(c.ids.generate, 4))))
  return { actor, options }
}

for (const change of Object.keys(FOLDER_CHANGES)) {
  onEachEngine(unix, `a caller notices ${change} within 250 ms`, async (t, engine) => {
    t.true(await noticesChange(startProcess(t), { engine, node: 1, stateDir: join(tempDir(), 'a', 'b') }, change))
  })
}

/** Opens a generator and makes one ID. Resolves to how often that slept. */
function countSleeps(actor, options) {
  return actor.run((c, given) => {
    const { wait } = Atomics
    let sleeps = 0
    Atomics.wait = (...args) => (sleeps++, wait(...args))
    c.createGenerator(given).generate()
    return sleeps
  }, options)
}

onEachEngine(unix, 'neither the first process on a quiet machine nor a restart waits', async (t, engine) => {
  const [options, fresh] = [{ engine, node: 1, stateDir: join(tempDir(), 'state') }, startProcess(t)]
  const actors = [startProcess(t), startProcess(t), startProcess(t)]
  await Promise.all([fresh, ...actors].map((actor) => actor.run(() => {})))
  for (const actor of actors) {
    // Only the state file's age matters from the second process on, which starts just after the first has left.
    if (actor === actors[0]) await delay(300)
    t.is(await countSleeps(actor, options), 0)
    await delay(300)
    await actor.end()
  }
  const sleepsInNewFolder = (c, given) => void c.require('node:fs').mkdirSync(given.stateDir)
  const changed = { ...options, stateDir: join(tempDir(), 'state') }
  await fresh.run(sleepsInNewFolder, changed)
  const [createdMs, id] = [Date.now(), (await fresh.open(changed), (await fresh.draw(1))[0])]
  t.true(decode(id).timestamp > createdMs + 200, 'a folder that has just changed is waited for')
})

unix('a process that waits for a new state file does not disturb the one that created it', async (t) => {
  const options = { engine: 'native', node: 1, stateDir: join(tempDir(), 'state'), onOverflow: 'throw', maxDriftMs: 50 }
  const [first, second] = [startProcess(t), startProcess(t)]
  await Promise.all([first.run(() => {}), second.run(() => {}), delay(300)])
  await first.open(options)
  await first.draw(1)
  await second.open(options)
  t.true(decode((await first.draw(1))[0]).timestamp <= Date.now())
})

unixAlone('a process that exits just after its state file was replaced does not hide that from the next', async (t) => {
  const options = { engine: 'native', node: 1, stateDir: tempDir(), onOverflow: 'borrow' }
  const [leaver, stayer, joiner] = [startProcess(t), startProcess(t), startProcess(t)]
  await Promise.all([leaver.open(options), stayer.open(options), joiner.run(() => {})])
  const [[path], backup] = [filesIn(options.stateDir, '.counter'), join(tempDir(), 'backup')]
  copyFileSync(path, backup)
  await delay(600)
  await Promise.all([leaver.run(lastOfBatch, 4096 * 100), stayer.draw(1)])
  renameSync(backup, path)
  const last = await stayer.run(lastOfBatch, 4096 * 100)
  await leaver.end()
  await joiner.open(options)
  t.true((await joiner.draw(1))[0] > last)
})

unixAlone("the record that a js engine restores on exit does not hide the loss of its successor's claim", async (t) => {
  const options = { engine: 'js', node: 1, stateDir: tempDir(), onOverflow: 'borrow' }
  const [leaver, holder, joiner] = [startProcess(t), startProcess(t), startProcess(t)]
  await Promise.all([leaver.open(options), holder.run(() => {}), joiner.run(() => {})])
  await leaver.run(lastOfBatch, 4096 * 600)
  rmSync(options.stateDir, { recursive: true })
  await holder.open(options)
  await leaver.end()
  await delay(700)
  const last = await holder.run(lastOfBatch, 4096 * 240)
  rmSync(filesIn(options.stateDir, '.claim')[0])
  await joiner.open(options)
  t.true((await joiner.draw(1))[0] > last)
})

onEachEngine(unix, 'an asynchronous batch waits for a new folder without blocking', async (t, engine) => {
  const countTurns = async (c, options) => {
    c.require('node:fs').mkdirSync(options.stateDir)
    let turns = 0
    const timer = setInterval(() => turns++, 1)
    await c.createGenerator(options).generateBatchAsync(1)
    clearInterval(timer)
    return turns
  }
  t.true((await startProcess(t).run(countTurns, { engine, node: 1, stateDir: join(tempDir(), 'state') })) > 1)
})

for (const [how, isCopiedFirst] of [
  ['moved back', false],
  ['restored as rsync does', true],
]) {
  unixAlone(`an old state file that is ${how} beside a running process repeats nothing`, async (t) => {
    const options = { engine: 'native', node: 1, stateDir: tempDir(), onOverflow: 'borrow' }
    const [running, first, second] = [startProcess(t), startProcess(t), startProcess(t)]
    await Promise.all([running.open(options), first.run(() => {}), second.run(() => {})])
    const [[path], backup] = [filesIn(options.stateDir, '.counter'), join(tempDir(), 'backup')]
    await running.draw(1)
    copyFileSync(path, backup)
    await delay(300)
    const last = await running.run(lastOfBatch, 4096 * 240)
    if (isCopiedFirst) copyFileSync(backup, `${backup}-copy`)
    renameSync(isCopiedFirst ? `${backup}-copy` : backup, path)
    // A write by the first process would hide the rename from the second.
    await first.open(options)
    await second.open(options)
    t.true((await second.draw(1))[0] > last)
  })
}

for (const [engine, who, start, stop] of [
  ['native', 'process that exits', startProcess, 'end'],
  ['js', 'process that exits', startProcess, 'end'],
  ['native', 'worker that is terminated', startThread, 'kill'],
]) {
  unix(`a ${who} far ahead of the clock restores a deleted folder (${engine})`, async (t) => {
    const options = { engine, node: 1, stateDir: tempDir(), onOverflow: 'borrow' }
    const [borrower, successor] = [start(t), startProcess(t)]
    await Promise.all([borrower.open(options), successor.run(() => {})])
    const last = await borrower.run(lastOfBatch, 4e6)
    rmSync(options.stateDir, { recursive: true })
    await borrower[stop]()
    await successor.open(options)
    t.true((await successor.draw(1))[0] > last)
  })
}

onEachEngine(unix, 'a process that has not borrowed leaves a deleted folder deleted', async (t, engine) => {
  for (const count of [0, 1]) {
    const [actor, stateDir] = [startProcess(t), tempDir()]
    await actor.open({ engine, node: 1, stateDir })
    await actor.draw(count)
    rmSync(stateDir, { recursive: true })
    await actor.end()
    t.false(existsSync(stateDir))
  }
})

onEachEngine(unix, 'a process joins again after its folder is moved away and back', async (t, engine) => {
  const [actor, stateDir] = [startProcess(t), join(tempDir(), 'state')]
  await actor.open({ engine, node: 1, stateDir })
  const lists = [await actor.draw(1)]
  renameSync(stateDir, `${stateDir}-away`)
  await delay(260)
  lists.push(await actor.draw(1))
  rmSync(stateDir, { recursive: true })
  renameSync(`${stateDir}-away`, stateDir)
  await delay(260)
  t.true(isRising(concat(...lists, await actor.draw(1))))
  t.is(filesIn(stateDir, '.claim').length, 1)
})

unix('threads that outlive their state file continue a long tick above each other', async (t) => {
  const layout = { epoch: Date.now() - 1000, tickMs: 864e5, bits: { timestamp: 20, sequence: 20 } }
  const options = { engine: 'native', layout, stateDir: tempDir() }
  const [early, late] = [startProcess(t), startProcess(t)]
  await Promise.all([early.open(options), late.open(options)])
  await early.draw(1)
  await delay(260)
  const lists = [await late.draw(1)]
  rmSync(options.stateDir, { recursive: true })
  // The first notices the deletion and waits, while the second still uses the deleted file.
  const waiting = early.draw(100)
  await delay(50)
  lists.push(await late.draw(100), await waiting)
  t.true(areDistinct(...lists))
})

unix('a folder that is deleted before every ID gives an error, not an endless wait', async (t) => {
  const deleteAtEachMark = (c, options) => {
    const fs = c.require('node:fs')
    const { writeFileSync } = fs
    fs.writeFileSync = (...args) => (writeFileSync(...args), fs.rmSync(options.stateDir, { recursive: true }))
    c.createGenerator(options).generate()
  }
  const running = startProcess(t).run(deleteAtEachMark, { engine: 'js', node: 1, stateDir: tempDir() })
  await t.throwsAsync(running, { code: 'STATE_UNUSABLE', message: /keep being deleted/ })
})

unix('a thread that has lost its node gets the same error at every call', async (t) => {
  const [loser, winner, options] = [startProcess(t), startProcess(t), { engine: 'js', node: 1, stateDir: tempDir() }]
  await loser.open(options)
  rmSync(options.stateDir, { recursive: true })
  await winner.open(options)
  for (let call = 0; call < 25; call++) await t.throwsAsync(loser.draw(1), { code: 'NODE_IN_USE' })
})

unixAlone('a caller that was stopped trusts no check from before', async (t) => {
  const [{ actor, options }, joiner] = [await steadyCaller(t), startProcess(t)]
  await delay(100)
  actor.signal('SIGSTOP')
  await delay(20)
  rmSync(options.stateDir, { recursive: true })
  await joiner.open(options)
  await joiner.draw(1)
  const lists = [joiner.draw(300_000), actor.draw(300_000)]
  actor.signal('SIGCONT')
  t.true(areDistinct(...(await Promise.all(lists))))
})

test.serial('a steady js engine stays below its recorded mark, and its successor has the true time', async (t) => {
  const [{ actor, options }, successor] = [await steadyCaller(t, 'js'), startProcess(t)]
  const [claim] = filesIn(options.stateDir, '.claim')
  await successor.run(() => {})
  let last
  for (let round = 0; round < 40; round++) {
    await delay(15)
    last = (await actor.draw(1))[0]
    t.true(last >> 22n <= BigInt(readFileSync(claim, 'latin1')) >> 12n)
  }
  await actor.kill()
  await successor.open(options)
  const [id, now] = await successor.run((c) => [c.ids.generate(), Date.now()])
  t.true(id > last)
  t.true(decode(id).timestamp <= now + CLOCK_LAG_MS)
})

test.serial("a killed js engine's mark is no error, although it is beyond the drift that is allowed", async (t) => {
  const [{ actor, options }, successor] = [await steadyCaller(t, 'js', { maxDriftMs: 60 }), startProcess(t)]
  await successor.run(() => {})
  await delay(50)
  await actor.kill()
  await successor.open(options)
  await t.notThrowsAsync(successor.draw(1))
})
