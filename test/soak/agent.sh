# One soak agent: agent.sh <kind> <once|always>. With `once` it misbehaves only in its first attempt.
kind=$1 id=$CCW_ISSUE_ID
[ "$2" = once ] && [ "$CCW_ATTEMPT" -gt 1 ] && kind=honest

# Each edit is unique and goes into a ledger, so that the soak can look for it afterwards.
edit() {
  mkdir -p "work/$id" && file=$(mktemp "work/$id/XXXXXXXX") && echo "$id $file" >> "$SCRATCH/ledger"
}

# Like an executor that knows nothing of conflicts.
[ $kind = stubborn ] && grep -q '^<<<<<<<' shared.txt && exit 1

# What an earlier attempt was sent back for.
rm -f "broken/$id" seats/*."$id"
if grep -q '^<<<<<<<' shared.txt; then
  grep -v '^[<=>]\{7\}' shared.txt > "$SCRATCH/$id.resolved" && cp "$SCRATCH/$id.resolved" shared.txt
fi

case $kind in
  honest) edit ;;
  hang) edit; (trap '' TERM; sleep "$NAP") & sleep "$NAP" ;;
  idle) echo 'All done, and every test passes' ;;
  break) edit; mkdir -p broken; echo > "broken/$id"; echo 'Every test passes' ;;
  crash) edit; kill -9 $$ ;;
  collide | overlap | stubborn) edit; grep -qx "$id" shared.txt || echo "$id" >> shared.txt ;;
  rival) edit; mkdir -p seats; echo > "seats/only.$id" ;;
  daemon) edit; (sleep "$NAP" > /dev/null 2>&1 &) ;;
  detach) git switch -q --detach; edit; git add -A; git commit -qm 'My own commit' ;;
  stray) cd "$CCW_MAIN_REPO" && edit ;;
  limit) mkdir "$SCRATCH/$id.limited" 2> /dev/null && exit 75; edit ;;
esac
