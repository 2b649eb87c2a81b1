"""The little that the browser does by itself, in JavaScript."""

# Keys go to the image unless a box has the focus. A press on the image takes the focus from the box.
KEYS = """
let presses = 0
document.addEventListener("keydown", event => {
  const [target] = event.composedPath()
  if (target.matches("input:not([type=checkbox]), select, textarea")) return
  const undo = (event.ctrlKey || event.metaKey) && !event.shiftKey && event.key.toLowerCase() == "z"
  const key = undo ? "Undo" : event.key
  if (key == "Enter" && target.matches("button")) return
  if (key == " ") exposure.active = 1 - exposure.active
  else if (keys.includes(key)) hint.tags = [key, ++presses]
  else return
  event.preventDefault()
  target.blur()
})
document.addEventListener("pointerdown", event => {
  if (!event.composedPath().includes(Bokeh.index.find_one(plot).el)) return
  let focused = document.activeElement
  while (focused?.shadowRoot?.activeElement) focused = focused.shadowRoot.activeElement
  focused?.blur()
}, {capture: true})
"""

# The first click may put another button under the pointer, so the second counts only where it means "again".
SINGLE_CLICKS = """
document.addEventListener("click", event => {
  const path = event.composedPath()
  if (event.detail < 2 || !path.some(element => element.tagName == "BUTTON")) return
  if (!repeatable.some(button => path.includes(Bokeh.index.find_one(button).el))) event.stopPropagation()
}, {capture: true})
"""

# What is typed without a connection never arrives. So the page is locked, and loads the program's state anew.
CONNECTION_LOST = """
const dialog = Object.assign(document.createElement("dialog"), {id: "offline", textContent: text})
dialog.style.cssText = "max-width:28em;font:15px/1.4 sans-serif;border:2px solid #b3261e;outline:0"
dialog.onclose = () => dialog.showModal()
document.body.append(dialog)
dialog.showModal()
const probe = async () => {
  const options = {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(5000)}
  const answer = await fetch(document.querySelector("script[src]").src, options).catch(() => null)
  if (!answer?.ok) return setTimeout(probe, 500)
  sessionStorage.reconnected = "yes"
  location.reload()
}
setTimeout(probe, 500)
"""

# A connection may have been dead for a while before the browser noticed, so the user is asked to look.
RECONNECTED = """
if (sessionStorage.reconnected) hint.tags = ["Reconnected", 0]
sessionStorage.removeItem("reconnected")
"""

# The plot's tags are the tool and whether it takes drags. Each press decides anew what its drag does.
PANNING = """
const decide = event => { pan.active = event.shiftKey || !plot.tags[1] }
document.addEventListener("pointerdown", decide, {capture: true})
"""

# The figure from the last click, or from the start of a drag, to the pointer. Drawn here, it never lags.
RUBBER_BAND = """
const {x, y, event_name} = cb_obj, [name, drags] = plot.tags
if (["panstart", "press"].includes(event_name) && drags && name != "Move" && !pan.active) band.anchor = [x, y]
if (["panend", "pressup"].includes(event_name)) band.anchor = null
const [x0, y0] = band.anchor ?? [pending.data.x.at(-1), pending.data.y.at(-1)]
let data = {x: [], y: []}
if (x0 !== undefined) {
  const radius = Math.hypot(x - x0, y - y0), turn = Array.from({length: 91}, (_, i) => i * Math.PI / 45)
  if (name == "Circle")
    data = {x: turn.map(a => x0 + radius * Math.cos(a)), y: turn.map(a => y0 + radius * Math.sin(a))}
  else if (name == "Rectangle" || name == "Region") data = {x: [x0, x, x, x0, x0], y: [y0, y0, y, y, y0]}
  else data = {x: [x0, x], y: [y0, y]}
}
if (data.x.length || band.data.x.length) band.setv({data}, {sync: false})
"""

# What appears at the foot of a long panel is scrolled to, once it has been laid out.
SHOW_ITSELF = """
if (cb_obj.visible) setTimeout(() => Bokeh.index.find_one(cb_obj).el.scrollIntoView({block: "nearest"}), 50)
"""

# Bokeh's own picker sends a file of any size, and a message that is too long ends the connection.
PICKER = """
const input = Object.assign(document.createElement("input"), {type: "file", id: "picker", hidden: true})
document.body.append(input)
input.onchange = () => {
  const [file] = input.files, reader = new FileReader()
  const send = content => { button.tags = [file.name, content, Date.now()] }
  reader.onloadend = () => send(reader.result?.split("base64,")[1] ?? "")
  if (file.size > most) send(null)
  else reader.readAsDataURL(file)
  input.value = ""
}
"""
OPEN_PICKER = 'document.getElementById("picker").click()'
