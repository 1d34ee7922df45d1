"""What more volunteers or AEDs are worth: what `recruit`, `place` and `decide` share.

A search runs in a `context`, and values single items by replaying incidents in `replay`, and
whole purchases in `trials`. Its advice then gets a `check` on fresh incidents, which `findings`
puts into a table and into words.
"""
