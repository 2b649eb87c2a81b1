"""The little that the browser does by itself, in JavaScript."""

KEYS = """
document.addEventListener("keydown", event => {
  if (event.composedPath()[0].matches("input:not([type=checkbox]), select, textarea")) return
  if (event.key == " ") exposure.active = 1 - exposure.active
  else if (["Delete", "Backspace", "Escape"].includes(event.key)) hint.tags = [event.key, Date.now()]
  else return
  event.preventDefault()
  event.composedPath()[0].blur()
})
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
