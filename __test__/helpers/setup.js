// Loaded before every test file: no test sees the user's settings or touches the user's state folder.
import { tempDir } from './common.js'

for (const name of Object.keys(process.env)) if (name.startsWith('GRAUPEL_')) delete process.env[name]
process.env.GRAUPEL_STATE_DIR = tempDir()
