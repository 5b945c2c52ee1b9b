-- The store's operations. Each takes the arguments from ARGV[11] on, and returns its answer or nil and a refusal.

local operations = {}

function operations.join(who, id, previous, if_held, most_holders, epoch, offset, may_create, may_bind, bind)
  local seat, refusal = enter(who, may_create)
  if not seat then return nil, refusal end
  local side, peer = channel.sides[seat], channel.sides[3 - seat]
  local bound = redis.call('HGET', KEYS[1], 'bound')
  if not channel.closed_by then
    if if_held ~= 'replace' and count_others(side, previous) >= tonumber(most_holders) then
      unseat(seat, is_deaf, 'disconnect')
      if count_others(side, previous) >= tonumber(most_holders) then return nil, 'seat_taken' end
    end
    if bind and bound and bind ~= bound then return nil, 'already_bound' end
    if bind and not bound then
      if may_bind == '0' then return nil, 'relay_full' end
      redis.call('HSET', KEYS[1], 'bound', bind)
      bound = bind
    end
    claim(seat, who)
    if if_held == 'replace' then unseat_all(seat) else unseat(seat, ours(previous), side.departure) end
    table.insert(side.holders, { node = node, id = id, seen = now, since = side.head, read_to = 0 })
    side.arrivals, side.woken_until, changed = (side.arrivals + 1) % 4294967296, 0, true
    nudge(peer)
  end
  if epoch == channel.epoch then remove_through(seat, tonumber(offset)) end
  local closed_by = channel.closed_by or 0
  return { seat, channel.epoch, side.arrivals, side.head, peer.head, presence(peer), bound, closed_by, #side.mail }
end

local function store(seat, offset, ack, lifetime, most, most_while_away, most_bytes, replace, wake, has_room, payload)
  remove_through(seat, tonumber(ack))
  local receiver, mailbox = channel.sides[3 - seat], KEYS[4 - seat]
  local holders = #receiver.holders
  offset = tonumber(offset) or receiver.head + 1
  if offset <= receiver.head then return { offset, holders, 0, 0, false } end
  if channel.closed_by then return nil, 'channel_closed' end
  if offset > receiver.head + 1 then return nil, 'out_of_order' end
  local is_full = #receiver.mail >= tonumber(holders > 0 and most or most_while_away)
    or receiver.bytes + #payload > tonumber(most_bytes)
  if is_full and replace == '0' then return nil, 'mailbox_full' end
  if has_room == '0' then return nil, 'relay_full' end
  if replace == '1' then remove_through(3 - seat, receiver.head) end
  table.insert(receiver.mail, { offset, #payload, now, now + lifetime })
  redis.call('HSET', mailbox, offset, payload)
  redis.call('PEXPIREAT', mailbox, last_expiry(receiver))
  receiver.head, receiver.bytes, changed = offset, receiver.bytes + #payload, true
  if wake == '1' and holders > 0 then receiver.unannounced = offset end
  -- A lone holder on the sender's node is handed the message there, and spared a read.
  local neighbour = holders == 1 and receiver.holders[1].node == node and receiver.holders[1].id
  if not neighbour then nudge(receiver) end
  return { offset, holders, 1, wake == '1' and claim_wake(receiver) or 0, neighbour }
end

function operations.send(seat, epoch, id, arrival, ...)
  local held, refusal = check_hold(seat, epoch, id, arrival)
  if not held then return nil, refusal end
  return store(held, ...)
end

function operations.visit(who, may_create, ...)
  local seat, refusal = enter(who, may_create)
  if not seat then return nil, refusal end
  local sent, unsent = store(seat, ...)
  if sent then claim(seat, who) end
  return sent, unsent
end

function operations.read(seat, epoch, id, arrival, after, ...)
  local held, holder = check_hold(seat, epoch, id, arrival)
  if not held then return nil, holder end
  local messages, more, last = page(held, tonumber(after), holder and holder.since or math.huge, ...)
  if not messages then return nil, more end
  if holder and #channel.sides[held].holders > 1 and last > holder.read_to then
    holder.read_to, changed = last, true
    drop_acked(held)
  end
  local note = channel.closed_by and redis.call('HGET', KEYS[1], 'note') or ''
  return { messages, more, presence(channel.sides[3 - held]), channel.closed_by or 0, note }
end

function operations.ack(seat, epoch, id, arrival, extent, offset)
  local held, holder = check_hold(seat, epoch, id, arrival)
  if not held then return nil, holder end
  offset = tonumber(offset)
  if extent == 'through' then
    remove_through(held, offset)
    return 1
  end
  for _, entry in ipairs(channel.sides[held].mail) do
    if entry[OFFSET] == offset then
      entry[ACKED], changed = true, true
      -- A lone holder's reads are not recorded, but it has read what it acknowledges.
      if holder then holder.read_to = math.max(holder.read_to, offset) end
    end
  end
  drop_acked(held)
  return 1
end

function operations.leave(id, departure)
  for seat, side in ipairs(channel and channel.sides or {}) do
    if unseat(seat, ours(id), departure) and departure == 'disconnect' then
      for _, entry in ipairs(side.mail) do
        if entry[OFFSET] == side.unannounced then return claim_wake(side) end
      end
    end
  end
  return 0
end

function operations.close(seat, epoch, id, arrival, tombstone_ttl, note)
  local held, refusal = check_hold(seat, epoch, id, arrival)
  if not held then return nil, refusal end
  if not channel.closed_by then
    redis.call('HDEL', KEYS[1], 'bound')
    redis.call('HSET', KEYS[1], 'note', note)
    channel.closed_by, channel.kept_until = held, now + tombstone_ttl
    unseat_all(1)
    unseat_all(2)
  end
  return 1
end

function operations.peek(who, ...)
  if not channel then return { 0, {}, 0 } end
  local seat, refusal = seat_of(who)
  if not seat then return nil, refusal end
  local messages, more = page(seat, 0, math.huge, ...)
  return { channel.epoch, messages or {}, messages and more or 1 }
end

function operations.remove(who, epoch, last)
  local seat = channel and channel.epoch == epoch and seat_of(who)
  local first = seat and channel.sides[seat].mail[1]
  if not first or first[OFFSET] > tonumber(last) then return end
  remove_through(seat, tonumber(last))
  return first[OFFSET]
end

-- The node has stopped waiting and told its client so. Acting now could undo what that client did next.
if now > not_after then return { 'late', false, 0, {} } end

load()
local answer, refusal = operations[operation](unpack(ARGV, 11))
if changed then save() end
return { refusal or 'ok', answer or false, expired, local_nudges }
